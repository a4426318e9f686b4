"""The words of a DeepSpeech or Coqui STT scorer.

A scorer is a KenLM binary without its words, and then a dictionary: an OpenFst ConstFst that
accepts each word. Its labels count from 1 into an alphabet that the scorer does not hold.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lmtool.files.reading import read_lines
from lmtool.groups import group_of_items, starts_from_sizes
from lmtool.kernels import Array, Ints
from lmtool.storage.kenlm_binaries.header import Cursor

ALPHABET_FILE = "alphabet.txt"
_MAGIC = b"EIRT"
_VERSION = 6
_FST_FRONT = b"\xd6\xfd\xb2\x7e" + b"\5\0\0\0const" + b"\x08\0\0\0standard" + b"\1\0\0\0"
"""OpenFst's magic, the types of the FST and its arcs, and the version that is aligned."""
_FST_ALIGNMENT_BYTES = 16
_STATE = np.dtype([("final", "<f4"), ("first_arc", "<u4"), ("arcs", "<u4"), ("epsilons", "<u4", 2)])
_ARC = np.dtype([("label", "<u4"), ("output", "<u4"), ("weight", "<f4"), ("next_state", "<u4")])

_ENGLISH = [bytes([letter]) for letter in b" abcdefghijklmnopqrstuvwxyz'"]
_BYTES = [bytes([value]) for value in range(1, 256)]
# The walk of a damaged dictionary, which may have cycles, must end.
_MAX_WORD_LABELS = 1000
_MAX_LABELS_PER_MODEL_WORD = 200
_MAX_LABELS_OF_SMALL_MODEL = 1 << 24


class Dictionary(NamedTuple):
    states: Array
    arcs: Array
    start: int
    is_of_bytes: bool


def is_scorer(cursor: Cursor) -> bool:
    return cursor.rest()[: len(_MAGIC)].tobytes() == _MAGIC


def dictionary_readings(cursor: Cursor, model_words: int) -> Iterator[list[bytes]]:
    """The dictionary's words in each alphabet that it may be in. The hashes will tell which."""
    dictionary = read_dictionary(cursor)
    max_labels = _MAX_LABELS_OF_SMALL_MODEL + _MAX_LABELS_PER_MODEL_WORD * model_words
    paths = list(_accepted_paths(dictionary, cursor, max_labels))
    for alphabet in [_BYTES] if dictionary.is_of_bytes else _alphabets(cursor.name):
        if all(labels.max() <= len(alphabet) for labels in paths):
            letters = np.array([b"", *alphabet], object)
            spelled = (word for labels in paths for word in letters[labels].tolist())
            yield [b"".join(word).removesuffix(b" ") for word in spelled]


def _alphabets(scorer_name: str) -> Iterator[list[bytes]]:
    yield _ENGLISH
    path = Path(scorer_name).with_name(ALPHABET_FILE)
    if path.is_file():
        lines = (line for line in read_lines(path) if line and not line.startswith("#"))
        yield [b"#" if line == "\\#" else line.encode() for line in lines]


def _accepted_paths(dictionary: Dictionary, cursor: Cursor, max_labels: int) -> Iterator[Ints]:
    """For each length of word, a row of labels per word. The walk is breadth first."""
    states, arcs, start, _ = dictionary
    state, labels = np.array([start]), np.empty((1, 0), np.uint32)
    while len(state):
        fanout = states["arcs"][state].astype(np.int64)
        max_labels -= int(fanout.sum()) * (labels.shape[1] + 1)
        if max_labels < 0 or labels.shape[1] > _MAX_WORD_LABELS:
            raise cursor.damaged("its DeepSpeech dictionary has no end")
        first_child = starts_from_sizes(fanout)
        parent = group_of_items(first_child)
        arc = arcs[
            np.arange(len(parent)) - first_child[parent] + states["first_arc"][state[parent]]
        ]
        state, labels = arc["next_state"], np.column_stack([labels[parent], arc["label"]])
        if (is_final := np.isfinite(states["final"][state])).any():
            yield labels[is_final]


def read_dictionary(cursor: Cursor) -> Dictionary:
    _, version, is_of_bytes, _lm_weight, _word_bonus = cursor.numbers("<4si?dd")
    cursor.require_version("DeepSpeech scorer", version, _VERSION)
    front, _flags, _properties, start, *sizes = cursor.numbers(f"<{len(_FST_FRONT)}siQqqq")
    if front != _FST_FRONT:
        raise cursor.damaged("its DeepSpeech dictionary has the wrong header")
    cursor.align(_FST_ALIGNMENT_BYTES)
    states = cursor.array(_STATE, sizes[0])
    cursor.align(_FST_ALIGNMENT_BYTES)
    arcs = cursor.array(_ARC, sizes[1])
    if not (
        0 <= start < len(states)
        and (states["first_arc"].astype(np.int64) + states["arcs"]).max() <= len(arcs)
        and (arcs["next_state"] < len(states)).all()
    ):
        raise cursor.damaged("its DeepSpeech dictionary points outside itself")
    cursor.require_end("its DeepSpeech dictionary")
    return Dictionary(states, arcs, start, is_of_bytes)
