"""What a search leaves behind: a lattice of tokens, out of which come the n-best lists.

A mark either adds a token to the mark before it, or tells of a rival: a hypothesis that met it in
the same state with a lower score, and could go on as it does. Marks point only backwards.
"""

from typing import NamedTuple

import numpy as np

from lmtool.ctc.alphabet import BOUNDARY
from lmtool.ctc.prefixes import hash_letter
from lmtool.kernels import Array, Doubles, Ints, Longs, inlined, kernel

FIRST_MARK = 0
MARK = np.dtype(
    [
        ("previous", np.int32),
        ("token", np.int32),  # Or ~(the rival's mark).
        ("frame", np.int32),
        ("log_loss", np.float32),  # By how much the rival's score was lower.
    ]
)

_DETOUR = np.dtype([("log_loss", np.float64), ("mark", np.int32), ("parent", np.int32)])
_TRIES_PER_HYPOTHESIS = 6
"""A rival is met in several frames running, so most detours repeat an earlier text."""


class Paths(NamedTuple):
    """Token sequences, best first for each utterance.

    Attributes:
        list_start: The first path of each utterance, and then the number of paths.
        start: Where each path starts in `token` and `frame`, and where the last ends.
        log_loss: By how much each one's score is below the best of its utterance.
    """

    list_start: Longs
    start: Longs
    log_loss: Doubles
    token: Ints
    frame: Ints


def best_paths(
    trail: Array, last_marks: Ints, frames: int, nbest: int, token_start: Ints, token_letters: Ints
) -> Paths:
    """Up to `nbest` paths with distinct texts for each utterance. `frames` is their total."""
    most = nbest * len(last_marks)
    room = nbest * (frames + len(last_marks))
    paths = Paths(
        np.zeros(len(last_marks) + 1, np.int64),
        np.zeros(most + 1, np.int64),
        np.zeros(most),
        np.empty(room, np.int32),
        np.empty(room, np.int32),
    )
    tries = 1 + _TRIES_PER_HYPOTHESIS * (nbest - 1)
    scratch = np.zeros(tries, _DETOUR), np.empty(tries, np.int32), np.empty(nbest, np.uint64)
    _best_paths(trail, last_marks, token_start, token_letters, *scratch, paths)
    count = paths.list_start[-1]
    used = paths.start[count]
    kept = paths.start[: count + 1], paths.log_loss[:count], paths.token[:used], paths.frame[:used]
    return Paths(paths.list_start, *kept)


@kernel
def _best_paths(
    trail: Array,
    last_marks: Ints,
    token_start: Ints,
    token_letters: Ints,
    detours: Array,
    turns: Ints,
    hashes: Array,
    paths: Paths,
) -> None:
    """As in Eppstein (1998), a path is an earlier one with one more detour, nearer the start."""
    path = 0
    for utterance in range(len(last_marks)):
        first_path, listed, tried = path, 1, 0
        while tried < listed and path - first_path < len(hashes):
            first = paths.start[path]
            end, mark = _trace(trail, last_marks[utterance], detours, tried, turns, paths, first)
            hashed, is_new = _text_hash(paths.token[first:end], token_start, token_letters), True
            for earlier in range(path - first_path):
                is_new &= hashes[earlier] != hashed
            if is_new:
                hashes[path - first_path], paths.log_loss[path] = hashed, detours[tried]["log_loss"]
                path += 1
                paths.start[path] = end
                listed = _list_detours(trail, mark, detours, tried, listed)
            tried += 1
        paths.list_start[utterance + 1] = path


@inlined
def _trace(
    trail: Array, mark: int, detours: Array, detour: int, turns: Ints, paths: Paths, first: int
) -> tuple[int, int]:
    """Write a path from `first` on. Returns where it ends, and the mark after its last turn."""
    left, end, mark = 0, first, mark + 0
    while detour:
        turns[left], left, detour = detours[detour]["mark"], left + 1, detours[detour]["parent"]
    after_turns = mark
    while mark != FIRST_MARK:
        own = trail[np.uint32(mark)]
        if left and mark == turns[left - 1]:
            after_turns = mark = ~own["token"]
            left -= 1
            continue
        if own["token"] >= 0:
            paths.token[np.uint64(end)], paths.frame[np.uint64(end)] = own["token"], own["frame"]
            end += 1
        mark = own["previous"]
    for offset in range((end - first) // 2):
        low, high = np.uint64(first + offset), np.uint64(end - 1 - offset)
        paths.token[low], paths.token[high] = paths.token[high], paths.token[low]
        paths.frame[low], paths.frame[high] = paths.frame[high], paths.frame[low]
    return end, after_turns


@inlined
def _text_hash(tokens: Ints, token_start: Ints, token_letters: Ints) -> int:
    hashed, is_in_word = np.uint64(0), False
    for token in tokens:
        for place in range(token_start[token], token_start[token + 1]):
            letter = token_letters[np.uint32(place)]
            if letter >= 0 or is_in_word:
                hashed = hash_letter(hashed, max(letter, BOUNDARY))
            is_in_word = letter >= 0
    return hashed  # type: ignore[return-value]


@inlined
def _list_detours(trail: Array, mark: int, detours: Array, parent: int, listed: int) -> int:
    """Sort in the rivals from `mark` back, as far as there is room. Returns the new count."""
    while mark != FIRST_MARK and parent + 1 < len(detours):
        own = trail[np.uint32(mark)]
        log_loss = detours[parent]["log_loss"] + own["log_loss"]
        if own["token"] < 0 and (listed < len(detours) or log_loss < detours[-1]["log_loss"]):
            listed = min(listed + 1, len(detours))
            place = listed - 1
            while place > parent + 1 and detours[np.uint32(place - 1)]["log_loss"] > log_loss:
                detours[np.uint32(place)] = detours[np.uint32(place - 1)]
                place -= 1
            new = detours[np.uint32(place)]
            new["log_loss"], new["mark"], new["parent"] = log_loss, mark, parent
        mark = own["previous"]
    return listed


def keep_marks(trail: Array, ends: Ints) -> tuple[int, Ints]:
    """Move the marks that lead to `ends` to the front. Returns their count, and the new `ends`."""
    new_place = np.zeros(len(trail), np.int32)
    new_place[ends] = 1
    return _keep_marks(trail, new_place), new_place[ends]


@kernel
def _keep_marks(trail: Array, new_place: Ints) -> int:
    for mark in range(len(trail) - 1, FIRST_MARK, -1):
        if new_place[mark]:
            new_place[trail[mark]["previous"]] = 1
            if trail[mark]["token"] < 0:
                new_place[~trail[mark]["token"]] = 1
    new_place[FIRST_MARK], kept = FIRST_MARK, FIRST_MARK + 1
    for mark in range(FIRST_MARK + 1, len(trail)):
        if new_place[mark]:
            new_place[mark], trail[kept] = kept, trail[mark]
            own = trail[kept]
            own["previous"] = new_place[own["previous"]]
            if own["token"] < 0:
                own["token"] = ~new_place[~own["token"]]
            kept += 1
    return kept
