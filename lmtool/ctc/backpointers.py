"""The backpointer table: a lattice of tokens, out of which come the n-best lists.

An entry either adds a token to the entry before it, or is a recombined arc: a hypothesis that met
it in the same state with a lower score, and could go on as it does. Entries point only backwards.
"""

from typing import NamedTuple

import numpy as np

from lmtool.fusion.state import hash_letter
from lmtool.fusion.token_codes import END_CODE
from lmtool.groups import ABSENT
from lmtool.kernels import Array, Doubles, Ints, Longs, inlined, int64, kernel

START_POINTER, RECOMBINATION = 0, -1
BACKPOINTER = np.dtype(
    [
        ("previous", np.int32),
        ("token", np.int32),  # Or RECOMBINATION.
        ("recombined", np.int32),  # The last entry of the hypothesis that lost.
        ("frame", np.int32),
        ("log_loss", np.float32),  # By how much its score was lower.
    ]
)

_SIDETRACK = np.dtype([("log_loss", np.float64), ("pointer", np.int32), ("parent", np.int32)])
_SPACE = ord(" ")
_TRIES_PER_HYPOTHESIS = 6
"""Hypotheses recombine in several frames running, so most sidetracks repeat an earlier text."""


class TokenPaths(NamedTuple):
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
    table: Array,
    last_pointers: Ints,
    frames: int,
    nbest: int,
    token_start: Ints,
    token_codes: Array,
) -> TokenPaths:
    """Up to `nbest` paths with distinct texts for each utterance. `frames` is their total."""
    most = nbest * len(last_pointers)
    room = nbest * (frames + len(last_pointers))
    paths = TokenPaths(
        np.zeros(len(last_pointers) + 1, np.int64),
        np.zeros(most + 1, np.int64),
        np.zeros(most),
        np.empty(room, np.int32),
        np.empty(room, np.int32),
    )
    tries = 1 + _TRIES_PER_HYPOTHESIS * (nbest - 1)
    scratch = np.zeros(tries, _SIDETRACK), np.empty(tries, np.int32), np.empty(nbest, np.uint64)
    _best_paths(table, last_pointers, token_start, token_codes, *scratch, paths)
    count = paths.list_start[-1]
    used = paths.start[count]
    tokens = paths.token[:used].copy(), paths.frame[:used].copy()  # A slice keeps all the room.
    return TokenPaths(paths.list_start, paths.start[: count + 1], paths.log_loss[:count], *tokens)


@kernel
def _best_paths(
    table: Array,
    last_pointers: Ints,
    token_start: Ints,
    token_codes: Array,
    sidetracks: Array,
    turns: Ints,
    hashes: Array,
    paths: TokenPaths,
) -> None:
    """Each path is an earlier one with one more sidetrack, nearer the start (Eppstein 1998)."""
    path = 0
    for utterance in range(len(last_pointers)):
        first_path, listed, tried = path, 1, 0
        while tried < listed and path - first_path < len(hashes):
            first = paths.start[path]
            end, pointer = _trace(
                table, last_pointers[utterance], sidetracks, tried, turns, paths, first
            )
            hashed, is_new = _text_hash(paths.token[first:end], token_start, token_codes), True
            for earlier in range(path - first_path):
                is_new &= hashes[earlier] != hashed
            if is_new:
                hashes[path - first_path], paths.log_loss[path] = (
                    hashed,
                    sidetracks[tried]["log_loss"],
                )
                path += 1
                paths.start[path] = end
                listed = _list_sidetracks(table, pointer, sidetracks, tried, listed)
            tried += 1
        paths.list_start[utterance + 1] = path


@inlined
def _trace(
    table: Array,
    pointer: int,
    sidetracks: Array,
    sidetrack: int,
    turns: Ints,
    paths: TokenPaths,
    first: int,
) -> tuple[int, int]:
    """Write a path from `first` on. Returns where it ends, and the pointer after its last turn."""
    left, end, pointer = 0, first, pointer + 0
    while sidetrack:
        turns[left], left, sidetrack = (
            sidetracks[sidetrack]["pointer"],
            left + 1,
            sidetracks[sidetrack]["parent"],
        )
    after_turns = pointer
    while pointer != START_POINTER:
        own = table[np.uint32(pointer)]
        if left and pointer == turns[left - 1]:
            after_turns = pointer = own["recombined"]
            left -= 1
            continue
        if own["token"] != RECOMBINATION:
            paths.token[np.uint64(end)], paths.frame[np.uint64(end)] = own["token"], own["frame"]
            end += 1
        pointer = own["previous"]
    for offset in range((end - first) // 2):
        low, high = np.uint64(first + offset), np.uint64(end - 1 - offset)
        paths.token[low], paths.token[high] = paths.token[high], paths.token[low]
        paths.frame[low], paths.frame[high] = paths.frame[high], paths.frame[low]
    return end, after_turns


@inlined
def _text_hash(tokens: Ints, token_start: Ints, token_codes: Array) -> int:
    hashed, is_in_word = np.uint64(0), False
    for token in tokens:
        for place in range(token_start[token], token_start[token + 1]):
            code = int64(token_codes[np.uint32(place)]["code"])
            code = _SPACE if code == END_CODE else code
            if code < END_CODE:
                hashed = hash_letter(hashed, code) if code != _SPACE or is_in_word else hashed
                is_in_word = code != _SPACE
    return hashed  # type: ignore[return-value]


@inlined
def _list_sidetracks(
    table: Array, pointer: int, sidetracks: Array, parent: int, listed: int
) -> int:
    """Sort in the recombined arcs from `pointer` back, while there is room. Returns the count."""
    while pointer != START_POINTER and parent + 1 < len(sidetracks):
        own = table[np.uint32(pointer)]
        log_loss = sidetracks[parent]["log_loss"] + own["log_loss"]
        has_room = listed < len(sidetracks) or log_loss < sidetracks[-1]["log_loss"]
        if own["token"] == RECOMBINATION and has_room:
            listed = min(listed + 1, len(sidetracks))
            place = listed - 1
            while place > parent + 1 and sidetracks[np.uint32(place - 1)]["log_loss"] > log_loss:
                sidetracks[np.uint32(place)] = sidetracks[np.uint32(place - 1)]
                place -= 1
            new = sidetracks[np.uint32(place)]
            new["log_loss"], new["pointer"], new["parent"] = log_loss, pointer, parent
        pointer = own["previous"]
    return listed


def shared_tokens(table: Array, ends: Ints, best: int) -> tuple[list[int], Longs]:
    """The entries of the tokens of the path to `best`, and how many of them each end's path has."""
    previous, is_token = table["previous"].tolist(), (table["token"] != RECOMBINATION).tolist()
    entries = []
    while best != START_POINTER:
        entries += [best] * is_token[best]
        best = previous[best]
    counts = {pointer: count for count, pointer in enumerate([START_POINTER, *entries[::-1]])}
    shared = [0] * len(table)
    for pointer in range(START_POINTER + 1, len(table)):
        shared[pointer] = counts.get(pointer, shared[previous[pointer]])
    return entries[::-1], np.array(shared)[ends]


def start_after(table: Array, last: int, ends: Ints) -> Ints:
    """Make the entry `last`, through which all `ends` pass, the start. Returns the new ends.

    A recombined arc is bypassed if it left the path before there.
    """
    new = [ABSENT] * len(table)
    new[last] = START_POINTER
    columns = (table[name][last + 1 :].tolist() for name in ("previous", "token", "recombined"))
    for pointer, (previous, token, recombined) in enumerate(zip(*columns, strict=True), last + 1):
        is_cut_off = new[previous] == ABSENT or (
            token == RECOMBINATION and new[recombined] == ABSENT
        )
        new[pointer] = new[previous] if is_cut_off else pointer
    places, later = np.array(new, np.int32), table[last + 1 :]
    later["previous"] = places[later["previous"]]
    later["recombined"] = places.take(later["recombined"], mode="clip")
    return places[ends]


def keep_backpointers(table: Array, ends: Ints) -> tuple[int, Ints]:
    """Move the entries that lead to `ends` to the front. Returns their count, and the new ends."""
    new_place = np.zeros(len(table), np.int32)
    new_place[ends] = 1
    return _keep_backpointers(table, new_place), new_place[ends]


@kernel
def _keep_backpointers(table: Array, new_place: Ints) -> int:
    for pointer in range(len(table) - 1, START_POINTER, -1):
        if new_place[pointer]:
            new_place[table[pointer]["previous"]] = 1
            if table[pointer]["token"] == RECOMBINATION:
                new_place[table[pointer]["recombined"]] = 1
    new_place[START_POINTER], kept = START_POINTER, START_POINTER + 1
    for pointer in range(START_POINTER + 1, len(table)):
        if new_place[pointer]:
            new_place[pointer], table[kept] = kept, table[pointer]
            own = table[kept]
            own["previous"] = new_place[own["previous"]]
            if own["token"] == RECOMBINATION:
                own["recombined"] = new_place[own["recombined"]]
            kept += 1
    return kept
