"""What `rescore`, `tune` and `decode` are given: lists, lattices, emissions or audio."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import TYPE_CHECKING, NamedTuple

from lmtool.ctc.options import DecodingOptions
from lmtool.errors import InputError, OptionError
from lmtool.files import FilePath
from lmtool.lattices.formats.lattice_detection import LATTICE_FORMATS, holds_lattices
from lmtool.lattices.options import LatticeOptions
from lmtool.nbest.list_files import read_nbest
from lmtool.nbest.list_options import ListOptions
from lmtool.nbest.lists import RECOGNISER, NbestLists
from lmtool.progress import inform
from lmtool.rescoring.search_space import SearchSpace
from lmtool.transcripts.utterances import Transcripts

if TYPE_CHECKING:
    from lmtool.transcripts.transcript_file import TranscriptFile

# Those that are not named after their fields.
_FLAGS = {
    ("lattices", "beam"): "--lattice-beam",
    ("decoding", "closed_vocabulary"): "--closed-vocab",
}


class Inputs(NamedTuple):
    hypotheses: NbestLists | SearchSpace
    references: Transcripts | None


class InputFiles(NamedTuple):
    """
    Attributes:
        join: The references are whole recordings', so an id may stand on several lines.
        device: Where a recogniser's network runs.
    """

    paths: Sequence[FilePath]
    references: "TranscriptFile | None" = None
    encoding: str | None = None
    id_column: str | None = None
    join: bool = False
    device: str | None = None

    def read(
        self,
        lists: ListOptions | None = None,
        lattices: LatticeOptions | None = None,
        decoding: DecodingOptions | None = None,
    ) -> Inputs:
        """A kind of input is taken only if there are options for it."""
        hypotheses: NbestLists | SearchSpace
        if decoding is not None and (lists is None or _is_for_decoding(self.paths, decoding)):
            _refuse_flags("emissions or audio", lists=lists, lattices=lattices)
            hypotheses = self._decodable(decoding)
        elif lists is None:
            raise ValueError("there are options for no kind of input")
        elif lists.format in LATTICE_FORMATS or (not lists.format and holds_lattices(self.paths)):
            from lmtool.lattices.space import read_lattices

            options = lattices or LatticeOptions()
            if decoding is not None:  # These two of its flags serve any search.
                nbest = decoding.nbest or options.nbest
                options = replace(options, nbest=nbest, frame_seconds=decoding.frame_seconds)
                decoding = replace(decoding, nbest=None, frame_seconds=None)
            _refuse_flags("lattices", lists=replace(lists, format=None), decoding=decoding)
            hypotheses = read_lattices(
                self.paths, format=lists.format, encoding=self.encoding, options=options
            )
        else:
            _refuse_flags("n-best lists", lattices=lattices, decoding=decoding)
            hypotheses = self._lists(lists)
            if not (self.join and self.references):
                return Inputs(hypotheses, hypotheses.references)
        if self.references is None:
            return Inputs(hypotheses, None)
        from lmtool.transcripts.transcript_file import read_references

        return Inputs(hypotheses, read_references(self.references, hypotheses.ids, join=self.join))

    def _lists(self, options: ListOptions) -> NbestLists:
        ac_cost, lm_cost = options.ac_cost, options.lm_cost
        if (ac_cost is None) != (lm_cost is None):
            raise OptionError("Kaldi's lists have two costs. Give both --ac-cost and --lm-cost.")
        try:
            lists = read_nbest(
                self.paths,
                format=options.format,
                encoding=self.encoding,
                references=None if self.join else self.references,
                manifest=options.manifest,
                kaldi_costs=(ac_cost, lm_cost) if ac_cost and lm_cost else None,
                lower_is_better=options.lower_is_better,
                hypothesis_column=options.hyp_column,
                id_column=self.id_column,
            )
        except InputError as error:
            if not _is_for_decoding(self.paths, DecodingOptions()):
                raise
            finding = "these are emissions or audio, not n-best lists"
            raise InputError(finding, "Use `lmtool decode`", error.source) from None
        if options.manifest and lists.format != "nemo":
            raise OptionError(
                f"--manifest is for NeMo's beams, and these lists are in the {lists.format} "
                "format. Give references with --ref."
            )
        ranks = "" if RECOGNISER in lists.scores else " They have no scores, so rank stands in."
        inform(
            f"Read lists in the {lists.format} format "
            f"(utterances: {len(lists):,}; hypotheses: {lists.row_count:,}).{ranks}"
        )
        return lists

    def _decodable(self, options: DecodingOptions) -> NbestLists | SearchSpace:
        from lmtool.speech_inputs import read_speech

        try:
            return read_speech(self.paths, options, self.device, self.encoding)
        except InputError as error:
            if not holds_lattices(self.paths):
                raise
            finding, remedy = "these are lattices, not emissions or audio", "Use `lmtool rescore`"
            raise InputError(finding, remedy, error.source) from None


def _is_for_decoding(paths: Sequence[FilePath], options: DecodingOptions) -> bool:
    from lmtool.ctc.emission_files import is_emissions
    from lmtool.neural.asr.audio import is_audio

    return bool(options.asr or options.tokens) or any(is_emissions(p) or is_audio(p) for p in paths)


def _refuse_flags(
    found: str, **others: ListOptions | LatticeOptions | DecodingOptions | None
) -> None:
    purposes = {"lists": "n-best lists", "lattices": "lattices", "decoding": "emissions or audio"}
    for kind, options in others.items():
        for field in fields(options) if options else ():
            if getattr(options, field.name) != field.default:
                flag = _FLAGS.get((kind, field.name), f"--{field.name.replace('_', '-')}")
                is_shared = field.name in ("nbest", "frame_seconds")
                purpose = "lattices or emissions" if is_shared else purposes[kind]
                raise OptionError(f"{flag} is for {purpose}, and the input is {found}. Drop it.")
