"""The reference of each n-best list, also where one reference covers a recording's many lists."""

import os
from collections.abc import Sequence
from itertools import accumulate, pairwise

from lmtool.progress import note
from lmtool.text.word_rules import WordRules
from lmtool.transcripts.matching import (
    Join,
    find_recordings,
    needs_joining,
    respell_ids,
    without_lone_id,
)
from lmtool.transcripts.pairing import Missing, pair
from lmtool.transcripts.recordings import join_texts, recordings_among, whole_recordings
from lmtool.transcripts.transcript_file import TranscriptFile, TranscriptsLike, read_references
from lmtool.transcripts.utterances import Transcripts
from lmtool.wer.aligned_set import WordErrors
from lmtool.wer.alignment import check_lengths, find_edits
from lmtool.wer.evaluation import align_pairs
from lmtool.wer.misreading import note_misreading

_MAX_LENGTH_RATIO = 3


class ListReferences:
    """Pairs lists with references once.

    Attributes:
        references: As they were read.
        is_joined: Whether errors are counted over whole recordings.
        per_list: Each list's reference, tokenised, or None if it has none. A recording's
            reference is cut where it aligns with the cuts in the first pass. The pieces serve to
            compare the hypotheses of a list; what `errors` reports does not depend on them.
    """

    def __init__(
        self,
        references: TranscriptsLike,
        first_pass: Transcripts,
        rules: WordRules,
        missing: Missing = "error",
        join: Join = False,
    ) -> None:
        if isinstance(references, str) and os.path.isfile(references):  # noqa: PTH113 (no raising)
            references = TranscriptFile(references)  # As the lists and the models may be named.
        ids = list(first_pass) if first_pass.has_ids else []
        self.references = read_references(references, ids, join=join is not False)
        truth = without_lone_id(self.references, first_pass)
        self._rules, self._first_pass = rules, list(first_pass.texts.values())
        first_pass = respell_ids(first_pass, truth)
        self.is_joined = join is not False or _covers_many_lists(truth, first_pass)
        self._lists_of: list[list[int]] = []
        if self.is_joined:
            truth = whole_recordings(truth) if truth.segments else truth
            ours, theirs = find_recordings(truth, first_pass, join)
            positions = {key: position for position, key in enumerate(first_pass)}
            self._lists_of = [[positions[key] for key in keys] for keys in theirs.values()]
            truth, first_pass = join_texts(truth, ours), join_texts(first_pass, theirs)
            note("The lists are segments, so errors are counted over each whole recording.")
        self._pairs = pair(truth, first_pass, missing)
        check_lengths(self._pairs.references)
        self.per_list: list[str | None] = [None] * len(self._first_pass)
        tokenised = rules.tokenise(self._pairs.references)
        for position, reference in zip(self._pairs.positions, tokenised, strict=True):
            if position is not None:
                self._assign(position, reference)

    def errors(self, texts: Sequence[str]) -> WordErrors:
        """`texts` holds one hypothesis from each list."""
        if self.is_joined:
            texts = [" ".join(texts[at] for at in lists) for lists in self._lists_of]
        return align_pairs(self._pairs, list(texts), self._rules)

    def note_mismatches(self, first_pass: WordErrors) -> None:
        note_misreading(first_pass, self._pairs.references, self._first_pass)

    def _assign(self, position: int, reference: str) -> None:
        if not self.is_joined:
            self.per_list[position] = reference
            return
        lists = self._lists_of[position]
        segments = self._rules.tokenise([self._first_pass[at] for at in lists])
        for at, piece in zip(lists, cut_reference(reference, segments), strict=True):
            self.per_list[at] = piece


def cut_reference(reference: str, segments: Sequence[str]) -> list[str]:
    """A piece for each segment, with no more errors in all than the whole has.

    Words that were deleted between two segments go to the earlier one.
    """
    words, hypotheses = reference.split(), [segment.split() for segment in segments]
    edits = find_edits(words, [word for hypothesis in hypotheses for word in hypothesis])
    passed = zip(edits, accumulate((edit != "I" for edit in edits), initial=0), strict=False)
    # For each word of the segments, the number of reference words before it.
    before = [*(count for edit, count in passed if edit != "D"), len(words)]
    cuts = [0, *(before[end] for end in accumulate(map(len, hypotheses)))]
    return [" ".join(words[start:end]) for start, end in pairwise(cuts)]


def _covers_many_lists(references: Transcripts, lists: Transcripts) -> bool:
    if needs_joining(references, lists):
        return True
    if not (references.has_ids and lists.has_ids):
        # One line that is far shorter than the lists is a mistake, not the whole recording.
        ours, theirs = (sum(map(len, side.values())) for side in (references, lists))
        return len(references) == 1 < len(lists) and theirs <= _MAX_LENGTH_RATIO * ours
    if lists.keys() <= references.keys():
        return False
    recordings = recordings_among(lists, references.texts) or {}
    return any(name not in lists.texts and name in references.texts for name in recordings)
