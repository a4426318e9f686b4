"""Which hypothesis goes with which reference. No utterance is dropped or moved in silence."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from lmtool.errors import InputError, OptionError
from lmtool.progress import note
from lmtool.transcripts.recordings import recordings_among
from lmtool.transcripts.utterances import Transcripts, list_ids

Missing = Literal["error", "empty", "skip"]
"""What to do with a reference that has no hypothesis."""


class Pairs(NamedTuple):
    """`positions` tells where each hypothesis stood among the others, or None if it is missing."""

    ids: list[str]
    references: list[str]
    positions: list[int | None]
    by_id: bool = True

    def select(self, hypotheses: Sequence[str]) -> list[str]:
        """The hypotheses in the order of the references."""
        return ["" if position is None else hypotheses[position] for position in self.positions]


def pair(references: Transcripts, hypotheses: Transcripts, missing: Missing = "error") -> Pairs:
    """Pair by id, or in order where a side has no ids. The pairs are in the references' order."""
    if missing not in ("error", "empty", "skip"):
        raise OptionError(f"`missing` is {missing!r}. Choose error, empty or skip.")
    have_same_keys = references.texts.keys() == hypotheses.texts.keys()
    if not (references.has_ids and hypotheses.has_ids) and not have_same_keys:
        return _pair_in_order(references, hypotheses)
    if not have_same_keys:
        _report_unmatched(references, hypotheses, missing)
    ids = [key for key in references if missing == "empty" or key in hypotheses.texts]
    positions = {key: position for position, key in enumerate(hypotheses)}
    return Pairs(ids, list(map(references.texts.__getitem__, ids)), list(map(positions.get, ids)))


def _report_unmatched(references: Transcripts, hypotheses: Transcripts, missing: Missing) -> None:
    absent = [key for key in references if key not in hypotheses.texts]
    extra = [key for key in hypotheses if key not in references.texts]
    findings = [
        f"ids with no {lack} ({len(ids):,}): {list_ids(ids)}"
        for ids, lack in ((absent, "hypothesis"), (extra, f"reference in {references.source}"))
        if ids
    ]
    finding = "; ".join(findings)
    if len(absent) == len(references):
        remedy = "No id is in both. Check the files, or give --format plain if these are not ids"
        if recordings_among(absent, set(extra)) or recordings_among(extra, set(absent)):
            remedy = "One side seems to hold segments of the other's recordings. Give --join"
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
    ours, theirs = list(references.values()), list(hypotheses.values())
    longer = references if len(ours) > count else hypotheses
    if any(ours[count:] + theirs[count:]) or (longer.has_ids and len(longer) > count):
        raise InputError(
            f"there are {len(theirs):,} utterances, but {len(ours):,} in {references.source}",
            "Without ids they pair in order, so give each a line, blank only if it is empty. "
            "If line breaks do not matter, give --join",
            hypotheses.source,
        )
    if references.has_ids != hypotheses.has_ids:
        bare = hypotheses if references.has_ids else references
        note(f"There are no ids in {bare.source}, so utterances were paired in order.")
    ids = list(references if references.has_ids else hypotheses)
    return Pairs(ids[:count], ours[:count], list(range(count)), by_id=False)
