"""Lattices as a search space, which `rescore` and `tune` take as they take lists."""

import os
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from copy import copy
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from lmtool.errors import OptionError
from lmtool.files import FilePath, listed_paths
from lmtool.kernels import Doubles
from lmtool.lattices.formats.lattice_detection import SLF
from lmtool.lattices.formats.lattice_files import LatticeFiles
from lmtool.lattices.lattice import Lattice
from lmtool.lattices.options import LatticeOptions
from lmtool.lattices.search.arc_posteriors import WordPosteriors
from lmtool.lattices.search.lattice_search import OLD_LM, LatticeSearch
from lmtool.lattices.search.oracle import oracle_words
from lmtool.lattices.search.path_lists import path_list
from lmtool.lattices.search.search_notes import SearchNotes
from lmtool.lattices.search.word_tokens import compared_tokens
from lmtool.model.protocol import LanguageModel
from lmtool.model.token_model import TokenModel
from lmtool.nbest.lists import FIRST_PASS_LM, RECOGNISER, NbestLists, SearchedList
from lmtool.progress import note, stage
from lmtool.rescoring.features.feature import Feature
from lmtool.rescoring.features.hotword_feature import HOTWORDS
from lmtool.rescoring.features.hypotheses import Hypotheses
from lmtool.rescoring.features.list_features import WORDS
from lmtool.rescoring.features.model_feature import OOVS, ModelFeature
from lmtool.rescoring.features.prior import prior_of
from lmtool.rescoring.search_space import SearchSpace
from lmtool.storage.loading import load_scorer
from lmtool.text.word_rules import WordRules
from lmtool.transcripts.utterances import Transcripts, list_ids

# Untuned, a new model may be anything from noise to a copy of the old one. So the old one loses
# no weight, and the new one gets too little to outvote it or to move the LM scale far.
_SHARE_BESIDE_OLD_LM = 0.25
_HOTWORD_SHARE_OF_LM_WEIGHT = 0.5


def read_lattices(
    paths: FilePath | Iterable[FilePath],
    *,
    format: str | None = None,
    encoding: str | None = None,
    options: LatticeOptions | None = None,
) -> "Lattices":
    """Open word lattices for `rescore` and `tune`, which then read them one at a time.

    Args:
        paths: One or more files, folders, or files that list files.
        format: Overrules detection: "slf", "kaldi-lattice" or "sphinx-lattice".
        encoding: For files that are not UTF-8.
        options: Kaldi's word table, the first-pass model, the depth of the lists and the beam.
    """
    given = listed_paths(paths)
    options = options or LatticeOptions()
    files = LatticeFiles(given, format, encoding, options)
    old_lm = load_scorer(options.old_lm, encoding=encoding) if options.old_lm else None
    return Lattices(files, old_lm, options)


class Lattices(SearchSpace):
    """Get them from `read_lattices`. The files are read again for each search.

    Attributes:
        files: The lattices' files, and any others that they need.
        format: The format of the first lattice.
    """

    def __init__(
        self, files: LatticeFiles, old_lm: TokenModel | None, options: LatticeOptions
    ) -> None:
        self._files, self._old_lm, self._options = files, old_lm, options
        self._count: int | None = None
        self._only: set[str] | None = None
        with closing(files.read()) as lattices:
            first = next(lattices)
            if first.is_empty:
                first = next((lattice for lattice in lattices if not lattice.is_empty), first)
        if options.words and len(files.names) == len(files):
            note("--words was not used, as these lattices spell their words out.")
        self.format = files.first_format or SLF
        if options.frame_seconds and self.format == SLF:
            note("--frame-seconds was not used, as these lattices give times in seconds.")
        self.files = files.names + ((os.fspath(options.old_lm),) if options.old_lm else ())
        self._own_weights = first.weights
        self._has_lm_scores = bool(first.arcs.first_pass_lm.any())
        if old_lm and not self._has_lm_scores and not first.is_empty:
            raise OptionError("These lattices hold no LM score to subtract from. Drop --old-lm.")

    def __repr__(self) -> str:
        return f"<Lattices in the {self.format} format, in {len(self._files):,} file(s)>"

    @cached_property
    def ids(self) -> Sequence[str]:  # type: ignore[override]
        """The utterances' ids, in order."""
        return self._files.ids()

    def default_weights(self, model_names: Sequence[str]) -> dict[str, float]:
        """The header's. New models get a share of its LM weight, or all if the old LM is gone."""
        lm_weight, bonus = self._own_weights
        weights = {RECOGNISER: 1.0, FIRST_PASS_LM: lm_weight, WORDS: bonus}
        weights |= {OLD_LM: 0.0} if self._old_lm else {}
        if model_names and self._has_lm_scores and not self._old_lm:
            lm_weight *= _SHARE_BESIDE_OLD_LM
        for name in model_names:
            weights |= {name: lm_weight / len(model_names), name + OOVS: 0.0}
        return weights

    def weights(self, model_names: Collection[str], given: Mapping[str, float]) -> dict[str, float]:
        weights = super().weights(model_names, given)
        if self.hotword_feature and HOTWORDS not in given:
            weights[HOTWORDS] = _HOTWORD_SHARE_OF_LM_WEIGHT * max(self._own_weights.lm_weight, 1)
        if self._old_lm and FIRST_PASS_LM not in given:
            # As in Kaldi, one scale serves the LM and what is left of the graph.
            new_weight = sum(weights[name] for name in model_names)
            weights[FIRST_PASS_LM] = new_weight if new_weight > 0 else self._own_weights.lm_weight
        return weights

    def features(self, models: Mapping[str, LanguageModel]) -> dict[str, Feature]:
        return prior_of(models) | super().features(models)

    def tuning_prior(self, defaults: Mapping[str, float]) -> Mapping[str, float]:
        return self.default_weights(())

    def only(self, ids: Sequence[str]) -> "Lattices":
        part = copy(self)
        part.ids, part._only, part._count = list(ids), set(ids), len(ids)
        return part

    def search(
        self, models: Mapping[str, LanguageModel], weights: Mapping[str, float], rules: WordRules
    ) -> NbestLists:
        """Each list has the recogniser's best path, and the best word sequences under `weights`."""
        if self._old_lm and not models:
            raise OptionError(
                "--old-lm subtracts the first-pass model. Give its replacement with --lm."
            )
        words = self._files.words
        hotwords = self.hotword_feature.hotwords if self.hotword_feature else None
        search = LatticeSearch(words, models, self._old_lm, hotwords, weights, rules, self._options)
        unchanged = self.default_weights(())
        keeps_first_pass = not self._old_lm and all(
            weights.get(name, 0) == unchanged.get(name, 0) for name in {*weights, *unchanged}
        )
        lists, notes = [], SearchNotes(self._own_weights, self._options)
        posteriors = cache(self._word_posteriors)
        for lattice in self._lattices("Searching lattices"):
            found = search.search(lattice)
            # Another header, or words that count differently, must not change the first pass.
            is_misranked = keeps_first_pass and search.beats_first_pass(found)
            best = None if is_misranked else found.best
            lists.append(path_list(lattice, words, found.first_pass, best, posteriors))
            notes.add(lattice, found)
        for message in notes.messages():
            note(message)
        if not _is_word_by_word(rules, [each.texts[0] for each in lists]):
            note(
                "The text is rewritten across words, and lattices are searched word by word. "
                "So the search is not exact, and the oracle is that of their n-best lists."
            )
        return self._as_lists(lists)

    def oracle(self, references: Transcripts, rules: WordRules) -> Transcripts | None:
        """For each lattice with a reference, a path with the fewest errors."""
        words, ids, texts = self._files.words, dict[str, int](), {}
        tokens = compared_tokens(words, rules, ids)
        for lattice in self._lattices("Finding the oracle"):
            if (key := lattice.place.utterance_id) in references:
                units = references[key].split()
                reference = np.array([ids.setdefault(unit, len(ids)) for unit in units], np.int32)
                if (path := oracle_words(lattice, tokens.current(), reference)) is None:
                    note(f"{list_ids([key])} is too large for a true oracle. Its list's is used.")
                else:
                    texts[key] = " ".join(words.spellings[word] for word in path.tolist())
        if not _is_word_by_word(rules, list(texts.values())):
            return None
        return Transcripts(texts, "the lattices", self.format)

    def _word_posteriors(self) -> dict[str, WordPosteriors]:
        """They take another reading of the files, so they wait until word times are asked for."""
        lattices = self._lattices("Summing word posteriors")
        return {lattice.place.utterance_id: WordPosteriors.of(lattice) for lattice in lattices}

    def _lattices(self, activity: str) -> Iterator[Lattice]:
        count = 0
        with stage(activity, self._count) as advance:
            for lattice in self._files.read(self._only):
                yield lattice
                advance(1)
                count += 1
        self._count = count

    def _as_lists(self, found: list[SearchedList]) -> NbestLists:
        if not all(each.evidence for each in found):
            found = [each._replace(evidence=None) for each in found]
        lists = NbestLists.from_search(found, (RECOGNISER, FIRST_PASS_LM), self.format, self.files)
        lists = replace(lists, first_pass_lm_weight=self._own_weights.lm_weight)
        if self._old_lm:
            lists.scores[OLD_LM] = self._old_lm_scores(self._old_lm, lists)
            lists.scores[FIRST_PASS_LM] -= lists.scores[OLD_LM]
        return lists

    def _old_lm_scores(self, old_lm: TokenModel, lists: NbestLists) -> Doubles:
        scores = ModelFeature(old_lm).score(Hypotheses(lists, WordRules()))
        if scores[OOVS][lists.first_rows].sum() > 0.01 * len(lists):
            note(
                "The first pass has words that --old-lm does not know. "
                "Check that it is the model that the lattices were made with."
            )
        return scores[""]


def _is_word_by_word(rules: WordRules, texts: list[str]) -> bool:
    """Whether rewriting each word alone gives what rewriting the whole texts does."""
    if rules == WordRules():
        return True
    alone = rules.tokenise([word for text in texts for word in text.split(" ")])
    return " ".join(alone).split() == " ".join(rules.tokenise(texts)).split()
