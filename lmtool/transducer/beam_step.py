"""One step of the beam search, between two runs of the joiner.

An arc is a token or the blank, with the frames that it moves on by. A TDT predicts those (Xu et
al. 2023). An RNN-T is the case of one duration, zero: the blank moves on by at least a frame, and
so does the last token that a frame may have. With one token a frame, this is the modified beam
search of icefall (Kang et al. 2023).

The hypotheses of a batch lie in one array, by utterance. Each utterance's first is its greedy
path, which is never merged or pruned, and the others follow from the best down.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from lmtool.kernels import Array, Doubles, Floats, Ints, Longs, inlined, kernel

EMISSION = np.dtype(
    [
        ("previous", np.int32),  # The emission before it in the backpointer table.
        ("token", np.int32),
        ("frame", np.int32),
        ("duration", np.int32),
        ("log_prob", np.float32),
    ]
)
HYPOTHESIS = np.dtype(
    [
        ("score", np.float64),  # `log_prob` and all the weighted features.
        ("log_prob", np.float64),  # Summed over its alignments.
        ("internal_lm", np.float64),
        ("sequence", np.int64),  # A hash of its tokens.
        ("context", np.int64),  # Its last few tokens, as the digits of one number.
        ("frame", np.int32),  # The next that it reads.
        ("symbols", np.int32),  # The tokens that it has emitted on that frame.
        ("slot", np.int32),  # Its row in the prediction cache.
        ("row", np.int32),  # Its row of the joiner's outputs, or WAITING.
        ("last", np.int32),  # Its last emission in the backpointer table, or NO_EMISSION.
        # The arc that made it:
        ("parent", np.int32),
        ("token", np.int32),
        ("duration", np.int32),
        ("token_log_prob", np.float32),
    ],
    align=True,
)
WAITING = NO_EMISSION = -1

_HASH_FACTOR = 6364136223846793005


class StepSettings(NamedTuple):
    """
    Attributes:
        beam: The most hypotheses that are kept with different futures.
        nbest: This many of the best are kept, even if a better one has the same future.
        threshold: How far below the best a hypothesis may fall, in natural logs.
        token_bonus: What each token adds to the score.
        contexts: The number of values that `context` can take.
    """

    beam: int
    nbest: int
    threshold: float
    internal_lm_weight: float
    token_bonus: Doubles
    blank: int
    max_symbols: int
    contexts: int
    durations: Ints


class ArcScores(NamedTuple):
    """
    Attributes:
        tokens, durations: Log probabilities, by row of the joiner.
        internal_lm: The log probabilities of tokens, by slot.
        candidates: The likeliest tokens for each hypothesis, padded with at least one blank.
        fusion: The weighted score of each candidate.
    """

    tokens: Floats
    durations: Floats
    internal_lm: Floats
    candidates: Ints
    fusion: Doubles


@kernel
def schedule(beam: Array, starts: Longs, ends: Longs, offsets: Longs, rows: Longs) -> int:
    """Give a row of the joiner to the hypotheses that are furthest behind in each utterance.

    An utterance has frames up to `ends`, and its frame t is at `offsets` + t among the batch's.
    `rows` gets that place and the slot of each row. Returns the number of rows.
    """
    count = 0
    for utterance in range(len(ends)):
        first_row, frame = count, ends[utterance] - 1
        for index in range(starts[utterance], starts[utterance + 1]):
            frame = min(frame, beam[index].frame)
        for index in range(starts[utterance], starts[utterance + 1]):
            hypothesis = beam[index]
            hypothesis.row = WAITING
            if hypothesis.frame == frame:
                row = first_row
                while row < count and rows[1, row] != hypothesis.slot:
                    row += 1
                rows[0, row], rows[1, row] = offsets[utterance] + frame, hypothesis.slot
                hypothesis.row, count = row, max(count, row + 1)
    return count


@kernel
def choose_candidates(log_probs: Floats, blank: int, threshold: float, candidates: Ints) -> None:
    """Each row's likeliest tokens, from the best down. `candidates` starts full of blanks."""
    room = candidates.shape[1] - 1
    for row in range(len(log_probs)):
        count, floor = 0, max(log_probs[row, blank], -threshold) - threshold
        for token in range(log_probs.shape[1]):
            if log_probs[row, token] > floor and token != blank:
                place, count = min(count, room - 1), min(count + 1, room)
                while place and log_probs[row, candidates[row, place - 1]] < log_probs[row, token]:
                    candidates[row, place] = candidates[row, place - 1]
                    place -= 1
                candidates[row, place] = token
                if count == room:
                    floor = log_probs[row, candidates[row, room - 1]]


@kernel
def extend(
    beam: Array,
    starts: Longs,
    scores: ArcScores,
    settings: StepSettings,
    room: int,
    extended: Array,
) -> int:
    """Follow the arcs, and keep the best `room` of each utterance. `starts` becomes theirs.

    `extended` needs two spare places. Returns the number of hypotheses in it.
    """
    arc, end = extended[len(extended) - 1], 0
    for utterance in range(len(starts) - 1):
        greedy, starts[utterance] = starts[utterance], end
        _follow_likeliest(beam, greedy, scores, settings, extended[end])
        first, count, best = end + 1, 0, -np.inf
        for parent in range(greedy + 1, starts[utterance + 1]):
            is_waiting = beam[parent].row == WAITING
            for candidate in range(scores.candidates.shape[1]):
                for duration in range(1 if is_waiting else len(settings.durations)):
                    _follow(beam, parent, candidate, duration, scores, settings, arc)
                    if not arc.score < best - settings.threshold:
                        count = min(_insert(extended, first, count, settings.beam > 1), room)
                        best = extended[first].score
                if scores.candidates[parent, candidate] == settings.blank:
                    break
        end = first + count
    starts[len(starts) - 1] = end
    return end


@inlined
def _follow_likeliest(
    beam: Array, parent: int, scores: ArcScores, settings: StepSettings, arc: Any
) -> None:
    row, candidate, duration = beam[parent].row, 0, 0
    if row != WAITING:
        if scores.tokens[row, settings.blank] >= scores.tokens[row, scores.candidates[parent, 0]]:
            candidate = scores.candidates.shape[1] - 1
        for other in range(len(settings.durations)):
            if scores.durations[row, other] > scores.durations[row, duration]:
                duration = other
    _follow(beam, parent, candidate, duration, scores, settings, arc)


@kernel
def _follow(
    beam: Array,
    parent: int,
    candidate: int,
    duration: int,
    scores: ArcScores,
    settings: StepSettings,
    arc: Any,
) -> None:
    """Write into `arc` the hypothesis at the arc's end. One that is waiting stays as it is."""
    source, token = beam[parent], scores.candidates[parent, candidate]
    log_prob, internal_lm, frames, symbols = 0.0, 0.0, 0, source.symbols
    arc.sequence, arc.context = source.sequence, source.context
    if source.row != WAITING:
        arc.token_log_prob = scores.tokens[source.row, token]
        log_prob = arc.token_log_prob + np.float64(scores.durations[source.row, duration])
        frames, symbols = settings.durations[duration], symbols + 1
        if token == settings.blank or symbols == settings.max_symbols:
            frames = max(frames, 1)
    if token != settings.blank:
        internal_lm = scores.internal_lm[source.slot, token]
        arc.sequence = (source.sequence ^ (source.sequence >> 32)) * _HASH_FACTOR + token + 1
        digits = scores.tokens.shape[1] + 1
        arc.context = (source.context * digits + token + 1) % settings.contexts
    features = scores.fusion[parent, candidate] + settings.token_bonus[token]
    arc.score = source.score + log_prob + features + settings.internal_lm_weight * internal_lm
    arc.log_prob, arc.internal_lm = source.log_prob + log_prob, source.internal_lm + internal_lm
    arc.frame, arc.symbols = source.frame + frames, 0 if frames else symbols
    arc.slot, arc.last = source.slot, source.last
    arc.parent, arc.token, arc.duration = parent, token, frames


@inlined
def _insert(extended: Array, first: int, count: int, sums_alignments: bool) -> int:
    """Put the last of `extended` among the `count` from `first`. Returns how many there are now.

    Of two alignments of the same tokens, the likelier gives the times.
    """
    spare, place = len(extended) - 1, first + count
    arc = extended[spare]
    for index in range(first, place if sums_alignments else first):
        twin = extended[index]
        if (
            twin.sequence == arc.sequence
            and twin.frame == arc.frame
            and twin.symbols == arc.symbols
        ):
            gain = math.log1p(math.exp(-abs(twin.log_prob - arc.log_prob)))
            if twin.log_prob > arc.log_prob:
                extended[spare] = twin
            arc.log_prob += gain
            arc.score += gain
            place, count = index, count - 1
            break
    while place > first and extended[place - 1].score < arc.score:
        extended[place] = extended[place - 1]
        place -= 1
    extended[place] = arc
    return count + 1


@kernel
def prune(
    extended: Array, starts: Longs, futures: Longs, settings: StepSettings, kept: Longs
) -> int:
    """Write the indices of the next beam into `kept`, and return how many. `starts` becomes its.

    Hypotheses on one frame with the same context and the same state in fusion have the same future,
    or with an LSTM nearly so (Prabhavalkar et al. 2021). They count as one towards the beam, which
    would otherwise fill up with the variants of words long past.
    """
    count = 0
    for utterance in range(len(starts) - 1):
        greedy, starts[utterance] = starts[utterance], count
        kept[count], count, distinct = greedy, count + 1, 0
        first = greedy + 1
        for index in range(first, starts[utterance + 1]):
            own = extended[index]
            if own.score < extended[first].score - settings.threshold:
                break
            is_distinct = distinct < settings.beam
            for better in range(first, index):
                if futures[better] == futures[index] and extended[better].context == own.context:
                    is_distinct &= extended[better].frame != own.frame
            if is_distinct or index - first < settings.nbest:
                kept[count], count, distinct = index, count + 1, distinct + is_distinct
    starts[len(starts) - 1] = count
    return count


@kernel
def record_emissions(beam: Array, blank: int, table: Array, count: int) -> int:
    """Add the tokens just emitted to the `count` in the backpointer table. Returns the total."""
    for index in range(len(beam)):
        hypothesis = beam[index]
        if hypothesis.token != blank:
            emission = table[count]
            emission.previous, emission.token = hypothesis.last, hypothesis.token
            emission.frame = hypothesis.frame - hypothesis.duration
            emission.duration, emission.log_prob = hypothesis.duration, hypothesis.token_log_prob
            hypothesis.last, count = count, count + 1
    return count


@kernel
def mark_history(table: Array, last: int, is_marked: Array) -> None:
    """Mark the emissions that lead to `last`, as far back as one that is marked already."""
    while last != NO_EMISSION and not is_marked[last]:
        is_marked[last], last = True, table[last].previous
