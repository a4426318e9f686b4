"""Which hypothesis goes with which reference. No utterance is dropped or moved in silence."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from lmtool.errors import InputError, OptionError
from lmtool.progress import note
from lmtool.transcripts.id_detection import (
    check_lines_pair_one_way,
    count_the_lines,
    starts_with_ids,
)
from lmtool.transcripts.input_checks import start_with_scores
from lmtool.transcripts.transcript_file import TranscriptFile
from lmtool.transcripts.utterances import Transcripts, list_ids

Missing = Literal["error", "empty", "skip"]
"""What to do with a reference that has no hypothesis."""


class Pairs(NamedTuple):
    """`positions` tells where each hypothesis stood among the others, or None if it is missing."""

    ids: list[str]
    references: list[str]
    positions: list[int | None]

    def select(self, hypotheses: Sequence[str]) -> list[str]:
        """The hypotheses in the order of the references."""
        return ["" if position is None else hypotheses[position] for position in self.positions]


def parse_together(
    reference: TranscriptFile, hypotheses: Sequence[TranscriptFile]
) -> tuple[Transcripts, list[Transcripts]]:
    """Parse files that will be paired, each helping to tell whether the others have ids."""
    clear = [
        file.parse(role="hypotheses") if file.format or starts_with_ids(file.lines, ()) else None
        for file in hypotheses
    ]
    references = reference.parse(
        [key for texts in clear if texts and texts.has_ids for key in texts]
    )
    known_ids = list(references) if references.has_ids else []
    systems = [
        texts or file.parse(known_ids) for file, texts in zip(hypotheses, clear, strict=True)
    ]
    for file, system in zip(hypotheses, systems, strict=True):
        if reference.format is None and references.format == system.format == "plain":
            check_lines_pair_one_way(reference.lines, file.lines, file.source)
        if reference.format is None:
            _check_ids_on_both_sides(references, system, "--ref-format")
        if file.format is None:
            _check_ids_on_both_sides(system, references, "--hyp-format")
        if start_with_scores(system.values()) and not start_with_scores(references.values()):
            note(f"Each line of {file.source} seems to hold a score, which counts as a word here.")
    return references, systems


def _check_ids_on_both_sides(guessed: Transcripts, other: Transcripts, flag: str) -> None:
    if not guessed.has_ids and _has_own_ids(other):
        raise InputError(
            f"the lines have no ids, while {other.source} has {list_ids(list(other), 1)}",
            f"Give {flag} plain to pair them in order, or --format plain if neither has ids",
            guessed.source,
        )


def _has_own_ids(texts: Transcripts) -> bool:
    """Ids that only count the lines say no more than the order does. Nor do a manifest's."""
    return texts.has_ids and texts.format != "jsonl" and not count_the_lines(list(texts))


def pair(references: Transcripts, hypotheses: Transcripts, missing: Missing = "error") -> Pairs:
    """Pair by id, or in order where a side has no ids. The pairs are in the references' order."""
    if missing not in ("error", "empty", "skip"):
        raise OptionError(f"`missing` is {missing!r}. Choose error, empty or skip.")
    have_same_keys = references.texts.keys() == hypotheses.texts.keys()
    if not (references.has_ids and hypotheses.has_ids) and not have_same_keys:
        return _pair_in_order(references, hypotheses)
    _report_unmatched(references, hypotheses, missing)
    ids = [key for key in references if missing == "empty" or key in hypotheses.texts]
    positions = {key: position for position, key in enumerate(hypotheses)}
    return Pairs(ids, [references[key] for key in ids], list(map(positions.get, ids)))


def _report_unmatched(references: Transcripts, hypotheses: Transcripts, missing: Missing) -> None:
    absent = [key for key in references if key not in hypotheses.texts]
    extra = [key for key in hypotheses if key not in references.texts]
    if not absent and not extra:
        return
    findings = [
        f"ids with no {lack} ({len(ids):,}): {list_ids(ids)}"
        for ids, lack in ((absent, "hypothesis"), (extra, f"reference in {references.source}"))
        if ids
    ]
    finding = "; ".join(findings)
    if len(absent) == len(references):
        remedy = "No id is in both. Check the files, and name the format if these are not ids"
    elif missing == "skip" or (missing == "empty" and not extra):
        outcome = "They were left out" if missing == "skip" else "Their words count as deleted"
        note(f"{hypotheses.source}: {finding}. {outcome}.")
        return
    else:
        remedy = "Give --missing skip to score the others"
        remedy += "" if extra else ", or --missing empty to count these as empty"
    raise InputError(finding, remedy, hypotheses.source)


def _pair_in_order(references: Transcripts, hypotheses: Transcripts) -> Pairs:
    count = min(len(references), len(hypotheses))
    said, heard = list(references.values()), list(hypotheses.values())
    longer = references if len(said) > count else hypotheses
    if any(said[count:] + heard[count:]) or (longer.has_ids and len(longer) > count):
        raise InputError(
            f"there are {len(heard):,} utterances, but {len(said):,} in {references.source}",
            "Without ids they pair in order, so give each a line, blank only if it is empty",
            hypotheses.source,
        )
    if references.has_ids != hypotheses.has_ids:
        bare = hypotheses if references.has_ids else references
        note(f"There are no ids in {bare.source}, so utterances were paired in order.")
    ids = list(references if references.has_ids else hypotheses)
    return Pairs(ids[:count], said[:count], list(range(count)))
