"""What the user must be told of a search: guesses, empty lattices, and where it was not exact."""

import math

from lmtool.lattices.lattice import FirstPassWeights, Lattice
from lmtool.lattices.options import LatticeOptions
from lmtool.lattices.search.lattice_search import LatticePaths
from lmtool.transcripts.utterances import list_ids


class SearchNotes:
    def __init__(self, usual_weights: FirstPassWeights, options: LatticeOptions) -> None:
        self._usual_weights, self._asked_beam = usual_weights, options.beam
        self._caveats: dict[str | None, None] = {}
        self._empty: list[str] = []
        self._weighted_otherwise: list[str] = []
        self._unfinished: list[str] = []
        self._shortened: list[str] = []
        self._beams: dict[str, float] = {}

    def add(self, lattice: Lattice, found: LatticePaths) -> None:
        key = lattice.place.utterance_id
        self._caveats[lattice.caveat] = None
        if lattice.is_empty:
            self._empty.append(key)
        elif lattice.weights != self._usual_weights:
            self._weighted_otherwise.append(key)
        if lattice.may_be_cut_short:
            self._unfinished.append(key)
        if found.is_shortened:
            self._shortened.append(key)
        if found.beam < (math.inf if self._asked_beam is None else self._asked_beam):
            self._beams[key] = found.beam

    def messages(self) -> list[str]:
        messages = list(filter(None, self._caveats))
        if self._empty:
            messages.append(f"Empty lattices count as empty hypotheses: {list_ids(self._empty)}.")
        if self._unfinished:
            messages.append(
                f"The files of {list_ids(self._unfinished)} end in the middle of a line. "
                "Check that their last links were not cut short."
            )
        if self._weighted_otherwise:
            messages.append(
                f"The headers of {list_ids(self._weighted_otherwise)} have other weights than the "
                "first lattice's. Each first pass follows its own header, but rescoring uses one "
                "set of weights for all."
            )
        if self._asked_beam is not None:
            messages.append(f"The search is not exact: its beam is {self._asked_beam:g}.")
        if self._beams:
            messages.append(
                f"The search of {list_ids(list(self._beams))} is not exact: to fit in memory, it "
                f"needed a beam as narrow as {min(self._beams.values()):.3g}."
            )
        if self._shortened:
            messages.append(
                f"The lists of {list_ids(self._shortened)} are shorter than --nbest, to "
                "fit in memory. They are still the best."
            )
        return messages
