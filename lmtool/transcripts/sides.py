"""Reading references and hypotheses together, each side helping to tell the other's layout."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path

from lmtool.errors import InputError, OptionError, excerpt
from lmtool.progress import note
from lmtool.transcripts.columns import is_id_like
from lmtool.transcripts.id_detection import (
    check_lines_pair_one_way,
    count_the_lines,
    starts_with_ids,
)
from lmtool.transcripts.input_checks import start_with_scores
from lmtool.transcripts.recordings import segments_by_recording
from lmtool.transcripts.transcript_file import (
    Decided,
    Opener,
    TranscriptFile,
    TranscriptsLike,
    Undecided,
)
from lmtool.transcripts.utterances import Transcripts, list_ids

FirstPassReader = Callable[[TranscriptFile], Transcripts | None]


def read_sides(
    references: TranscriptsLike,
    systems: Sequence[TranscriptsLike],
    join: bool = False,
    read_first_pass: FirstPassReader = lambda file: None,
) -> tuple[Transcripts, list[Transcripts]]:
    """`read_first_pass` gets the chance to read a system as n-best lists."""
    opener = Opener(joins_repeats=join)
    reference_file = opener.open(references, "reference")
    files, clear = zip(
        *(_open_system(opener, one, read_first_pass) for one in systems), strict=True
    )
    is_open = isinstance(reference_file, Undecided)
    truth = reference_file.read(
        [k for texts in clear if texts and is_open for k in _known_ids(texts)]
    )
    outputs = [
        file.read(_known_ids(truth)) if texts is None else texts
        for file, texts in zip(files, clear, strict=True)
    ]
    for texts in (truth, *outputs):
        _note_repeated_segments(texts)
    for file, output in zip(files, outputs, strict=True):
        _check_columns_differ(truth, output)
        if not join:
            _check_guesses(reference_file, truth, file, output)
        if (
            output.files
            and start_with_scores(output.values())
            and not start_with_scores(truth.values())
        ):
            note(
                f"Each line of {output.source} seems to hold a score, which counts as a word here."
            )
    asks_ids = any(isinstance(f, TranscriptFile) and f.id_column for f in (references, *systems))
    if asks_ids and not any(texts.id_column for texts in (truth, *outputs)):
        raise OptionError("--id-column is for tables, and none of these files is one. Drop it.")
    return truth, outputs


def _open_system(
    opener: Opener, system: TranscriptsLike, read_first_pass: FirstPassReader
) -> tuple[Decided | Undecided, Transcripts | None]:
    """The file and its texts, which are None if only the references' ids can tell its layout."""
    system = TranscriptFile(system) if isinstance(system, os.PathLike) else system

    def first_pass(has_kind: Callable[[Path], bool]) -> Transcripts | None:
        if not isinstance(system, TranscriptFile) or system.format or system.column:
            return None
        return read_first_pass(system) if has_kind(Path(system.path)) else None

    if not (texts := first_pass(os.path.isdir)):
        try:
            file = opener.open(system, "hypothesis")
            is_clear = isinstance(file, Decided) or starts_with_ids(file.request.lines, ())
            return file, file.read() if is_clear else None
        except InputError:
            if not (texts := first_pass(os.path.isfile)):  # A pipe cannot be read again.
                raise
    return Decided(texts), texts


def _known_ids(texts: Transcripts) -> list[str]:
    return [*texts, *segments_by_recording(texts.segments)] if texts.has_ids else []


def _note_repeated_segments(texts: Transcripts) -> None:
    """Two speakers may say one thing at the same time, but not again and again."""
    timed = [(s.span, s.text) for s in texts.segments if s.text and s.span.end_seconds]
    if (repeats := len(timed) - len(set(timed))) >= min(3, max(1, len(timed) / 2)):
        note(
            f"{texts.source}: {repeats:,} of {len(timed):,} timed texts repeat an earlier one, at "
            "the same time, and all were scored. The file may have been appended to itself."
        )


def _check_columns_differ(references: Transcripts, hypotheses: Transcripts) -> None:
    ours, theirs = (list(map(os.path.realpath, side.files)) for side in (references, hypotheses))
    if not ours or ours != theirs or references.column != hypotheses.column:
        return
    if references.column:
        raise InputError(
            f"the column {excerpt(references.column)} would be scored against itself",
            "Name the two sides with --ref-column and --hyp-column, or give two files",
            references.source,
        )
    note(f"{references.source} was read as both the references and the hypotheses.")


def _check_guesses(
    reference_file: Decided | Undecided,
    references: Transcripts,
    hypothesis_file: Decided | Undecided,
    hypotheses: Transcripts,
) -> None:
    if isinstance(reference_file, Undecided):
        if references.format == hypotheses.format == "plain" and hypotheses.files:
            lines = list(references.values()), list(hypotheses.values())
            check_lines_pair_one_way(*lines, hypotheses.source)
        _check_ids_on_both_sides(references, hypotheses, "--ref-format")
    if isinstance(hypothesis_file, Undecided):
        _check_ids_on_both_sides(hypotheses, references, "--hyp-format")


def _check_ids_on_both_sides(guessed: Transcripts, other: Transcripts, flag: str) -> None:
    if not guessed.has_ids and _has_own_ids(other):
        raise InputError(
            f"the lines have no ids, while {other.source} has {list_ids(list(other), 1)}",
            f"Give {flag} plain to pair them in order, or --format plain if neither has ids",
            guessed.source,
        )


def _has_own_ids(texts: Transcripts) -> bool:
    """Ids that only count the lines say no more than the order does. Nor do a manifest's."""
    if not texts.has_ids or not texts.files:
        return False
    if texts.format == "jsonl":  # The keys of an object of texts may be no ids at all.
        return not texts.column and not any(map(is_id_like, texts))
    if texts.segments and len(segments_by_recording(texts.segments)) == 1:
        return False
    is_fairseq = texts.format == "fairseq"
    return not count_the_lines([key.rpartition("-")[2] if is_fairseq else key for key in texts])
