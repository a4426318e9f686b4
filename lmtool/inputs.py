"""The one way in: from paths or objects, of any kind of input, to a search space.

Each kind's modules are imported when it is met, so that rescoring lists starts quickly.
"""

import os
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from lmtool.errors import InputError, OptionError
from lmtool.files import FilePath, listed_paths
from lmtool.lattices.formats.lattice_detection import LATTICE_FORMATS, holds_lattices
from lmtool.nbest.list_files import read_nbest
from lmtool.nbest.lists import RECOGNISER, NbestLists
from lmtool.progress import inform
from lmtool.rescoring.features.hotword_feature import HOTWORDS
from lmtool.rescoring.given_lists import GivenLists
from lmtool.rescoring.options import InputOptions, flag_of
from lmtool.rescoring.search_space import SearchSpace
from lmtool.text.hotword_lists import HotwordLists

if TYPE_CHECKING:
    from lmtool.ctc.emissions import Emissions
    from lmtool.transcripts.transcript_file import TranscriptFile, TranscriptsLike

Paths = Sequence[FilePath]

_FOR_ANY_INPUT = ("encoding", "id_column", "device")
"""They also serve the references or a neural LM."""


class InputKind(NamedTuple):
    """
    Attributes:
        command: The one that takes it. `tune` takes all.
        options: The fields of `InputOptions` that it has a use for.
        fits: Whether the paths are of this kind, or the options say so.
        read: The references are for lists that are told apart by them, as NeMo's are.
    """

    name: str
    command: str
    options: str
    fits: Callable[[Paths, InputOptions], bool]
    read: Callable[[Paths, InputOptions, "TranscriptFile | None"], SearchSpace]


def open_with_references(
    source: Any,
    options: InputOptions,
    references: "TranscriptsLike | None",
    *,
    join: bool,
    command: str | None = None,
) -> "tuple[SearchSpace, TranscriptsLike | None]":
    """References are read now, so that a fault in them wastes no search.

    With `join` they are whole recordings', so an id may stand on several lines.
    """
    if references is None:
        space = open_space(source, options, None, command)
        return space, space.references
    from lmtool.transcripts.transcript_file import TranscriptFile, read_references

    if isinstance(references, str | os.PathLike) and os.path.exists(references):  # noqa: PTH110
        references = TranscriptFile(references, encoding=options.encoding)
    if not (isinstance(references, TranscriptFile) and _are_paths(source)):
        return open_space(source, options, None, command), references
    space = open_space(source, options, None if join else references, command)
    if space.references is not None and not join:
        return space, space.references
    return space, read_references(references, space.ids, join=join)


def _are_paths(source: object) -> bool:
    given = source if isinstance(source, list | tuple) and source else [source]
    return all(isinstance(path, str | os.PathLike) for path in given)


def open_space(
    source: Any,
    options: InputOptions,
    references: "TranscriptFile | None" = None,
    command: str | None = None,
) -> SearchSpace:
    """`source` is one or more paths, lists, emissions, or a search space already."""
    if isinstance(source, Mapping):
        source = NbestLists.from_dict(source)
    if isinstance(source, NbestLists):
        _refuse_unused(options, "n-best lists that have been read", ["features", "hotwords"])
        return _with_hotwords(GivenLists(source, options.features), options)
    if isinstance(source, SearchSpace):
        used = [] if HOTWORDS in source.default_weights(()) else ["hotwords"]
        _refuse_unused(options, "a search that has its options already", used)
        return _with_hotwords(source, options)
    if _are_paths(source):
        return _read(listed_paths(source), options, references, command)
    from lmtool.ctc.emissions import Emissions

    if isinstance(source, Emissions):
        _refuse_unused(options, "emissions that have been read", _SEARCH_OPTIONS.split())
        return _search_of(source, options)
    raise OptionError(
        f"The first argument is a {type(source).__name__}, not n-best lists. Give paths, or what "
        "lmtool.read_nbest, read_lattices or read_emissions returns, and then the models."
    )


def _read(
    paths: Paths, options: InputOptions, references: "TranscriptFile | None", command: str | None
) -> SearchSpace:
    """The last of a command's kinds is tried when no other fits, and its reader says why not."""
    *others, last = [kind for kind in KINDS if command in (None, kind.command)]
    kind = next((kind for kind in others if kind.fits(paths, options)), last)
    _refuse_unused(options, kind.name, kind.options.split())
    try:
        return kind.read(paths, options, references)
    except InputError as error:
        foreign = (other for other in KINDS if command not in (None, other.command))
        if not (
            found := next((each for each in foreign if each.fits(paths, InputOptions())), None)
        ):
            raise
        finding = f"this is {found.name}, not {kind.name}"
        raise InputError(finding, f"Use `lmtool {found.command}`", error.source) from None


def _refuse_unused(options: InputOptions, found: str, used: Collection[str]) -> None:
    for option in options.given():
        if option not in used and option not in _FOR_ANY_INPUT:
            *others, last = (kind.name for kind in KINDS if option in kind.options.split())
            takers = " or ".join(filter(None, [", ".join(others), last]))
            raise OptionError(
                f"{flag_of(option)} is for {takers}, and the input is {found}. Drop it."
            )


def _is_audio(paths: Paths, options: InputOptions) -> bool:
    from lmtool.ctc.emission_files import is_emissions
    from lmtool.neural.asr.audio import is_audio

    return bool(options.asr) or any(is_audio(path) and not is_emissions(path) for path in paths)


def _read_audio(paths: Paths, options: InputOptions, references: object) -> SearchSpace:
    from lmtool.neural.asr.asr_network import EmittingNetwork
    from lmtool.neural.asr.audio import open_audio
    from lmtool.neural.asr.kinds import find_kind, load_recogniser

    if not (asr := options.asr):
        remedy = "Name a recogniser, such as --asr facebook/wav2vec2-base-960h"
        raise InputError("this is audio", remedy, os.fspath(paths[0]))
    options = _checked_for_search(options)
    recordings = open_audio(paths)
    kind = find_kind(asr)[0]
    if options.save_emissions and not kind.gives_emissions:
        raise OptionError(
            f"{asr} is {kind.name}, which gives no emissions. Drop --save-emissions; "
            "--nbest-out keeps its lists."
        )
    network = load_recogniser(asr, options.device, options.language)
    if isinstance(network, EmittingNetwork):
        space = _search_of(network.recognise(recordings), options)
    else:
        space = network.search_space(recordings, options)
    space.asr = os.fspath(asr)
    return space


def _is_emissions(paths: Paths, options: InputOptions) -> bool:
    from lmtool.ctc.emission_files import is_emissions

    return options.tokens is not None or any(map(is_emissions, paths))


def _read_emissions(paths: Paths, options: InputOptions, references: object) -> SearchSpace:
    from lmtool.ctc.emission_files import read_emissions
    from lmtool.fusion.tokens import TokenSet

    options, tokens = _checked_for_search(options), options.tokens
    if tokens is not None:
        tokens = TokenSet.of(tokens, encoding=options.encoding, language=options.language)
    elif options.language:
        raise OptionError("--language is for --asr, or for the --tokens of MMS. Drop it.")
    blank, seconds = options.blank, options.frame_seconds
    return _search_of(read_emissions(paths, tokens, blank=blank, frame_seconds=seconds), options)


def _checked_for_search(options: InputOptions) -> InputOptions:
    """The options with their hotwords read, so that a mistake shows before a network has run."""
    if options.save_emissions and Path(options.save_emissions).suffix.lower() != ".npz":
        raise OptionError("Emissions are saved as an .npz file. Give a name that ends so.")
    return replace(options, hotwords=HotwordLists.of(options.hotwords, options.encoding))


def _search_of(emissions: "Emissions", options: InputOptions) -> SearchSpace:
    from lmtool.ctc.options import DEFAULT_BEAM, DEFAULT_NBEST
    from lmtool.ctc.space import CtcSearch

    if options.save_emissions:
        emissions.save(options.save_emissions)
    inform(
        f"Decoding emissions (utterances: {len(emissions):,}; frames: {emissions.frame_count:,}; "
        f"tokens: {len(emissions.tokens):,})."
    )
    return CtcSearch(
        emissions,
        beam=DEFAULT_BEAM if options.beam is None else options.beam,
        nbest=DEFAULT_NBEST if options.nbest is None else options.nbest,
        hotwords=options.hotwords,
        closed_vocabulary=options.closed_vocabulary,
    )


def _is_lattices(paths: Paths, options: InputOptions) -> bool:
    return options.format in LATTICE_FORMATS if options.format else holds_lattices(paths)


def _read_lattices(paths: Paths, options: InputOptions, references: object) -> SearchSpace:
    from lmtool.lattices.options import DEFAULT_NBEST, LatticeOptions
    from lmtool.lattices.space import read_lattices

    own = LatticeOptions(
        words=options.words,
        old_lm=options.old_lm,
        nbest=DEFAULT_NBEST if options.nbest is None else options.nbest,
        beam=options.lattice_beam,
        frame_seconds=options.frame_seconds,
    )
    lattices = read_lattices(paths, format=options.format, encoding=options.encoding, options=own)
    return _with_hotwords(lattices, options)


def _read_lists(
    paths: Paths, options: InputOptions, references: "TranscriptFile | None"
) -> SearchSpace:
    ac_cost, lm_cost = options.ac_cost, options.lm_cost
    if (ac_cost is None) != (lm_cost is None):
        raise OptionError("Kaldi's lists have two costs. Give both --ac-cost and --lm-cost.")
    lists = read_nbest(
        paths,
        format=options.format,
        encoding=options.encoding,
        references=references,
        manifest=options.manifest,
        kaldi_costs=(ac_cost, lm_cost) if ac_cost and lm_cost else None,
        lower_is_better=options.lower_is_better,
        hypothesis_column=options.hyp_column,
        id_column=options.id_column,
    )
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
    return _with_hotwords(GivenLists(lists, options.features), options)


def _with_hotwords(space: SearchSpace, options: InputOptions) -> SearchSpace:
    if options.hotwords is None:
        return space
    hotwords = HotwordLists.of(options.hotwords, options.encoding)
    if hotwords.by_utterance:  # Lattices are read through for their ids.
        hotwords.check_ids(space.ids)
    return space.with_hotwords(hotwords)


_SEARCH_OPTIONS = "beam nbest hotwords closed_vocabulary save_emissions"
_LATTICE_OPTIONS = "format words old_lm lattice_beam nbest frame_seconds hotwords"
_LIST_OPTIONS = "format features ac_cost lm_cost manifest lower_is_better hyp_column hotwords"

KINDS = (
    InputKind("audio", "decode", f"asr language {_SEARCH_OPTIONS}", _is_audio, _read_audio),
    InputKind(
        "emissions",
        "decode",
        f"tokens language blank frame_seconds {_SEARCH_OPTIONS}",
        _is_emissions,
        _read_emissions,
    ),
    InputKind("lattices", "rescore", _LATTICE_OPTIONS, _is_lattices, _read_lattices),
    InputKind("n-best lists", "rescore", _LIST_OPTIONS, lambda paths, options: False, _read_lists),
)
"""The kinds are tried in this order. Lists have too many formats to be told by their looks."""
