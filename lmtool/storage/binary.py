"""Version 1 of .lmb: a model's arrays as in memory. The layout: docs/formats.md."""

from collections.abc import Iterable, Sequence
from itertools import accumulate

import numpy as np

from lmtool.files import FilePath
from lmtool.kernels import Array
from lmtool.model.arrays import Level, ModelArrays
from lmtool.model.backoff import BackoffModel
from lmtool.model.settings import ModelSettings
from lmtool.parallel import map_blocks, slices
from lmtool.storage.lmb_sections import PLAIN_VERSION, Front, LmbFile, write_sections
from lmtool.text.vocabulary import Vocabulary

_ARRAY_TYPES = ("<i4", "<i4", "<f4", "<f4")


def write_binary(model: BackoffModel, path: FilePath) -> None:
    sections = ([array] for array in model.arrays[1:])
    write_arrays(path, model.vocabulary, model.settings, model.ngram_counts, sections)


def write_arrays(
    path: FilePath,
    vocabulary: Vocabulary,
    settings: ModelSettings,
    ngram_counts: Sequence[int],
    sections: Iterable[Iterable[Array]],
) -> None:
    """The sections are the last four of `ModelArrays`, each as a stream of blocks."""
    write_sections(path, PLAIN_VERSION, Front(vocabulary, settings, ngram_counts), sections)


def read_binary(file: LmbFile) -> BackoffModel:
    """The file is checked whole first: kernels trust its indices."""
    counts = file.ngram_counts
    total, contexts = sum(counts), sum(counts[:-1])
    lengths = (total, contexts + len(counts) + 1, total, contexts)
    front, sections = file.verified([4 * length for length in lengths])
    order_start = np.array([0, *accumulate(counts)], np.int64)
    arrays = (part.view(dtype) for part, dtype in zip(sections, _ARRAY_TYPES, strict=True))
    model = BackoffModel(front.vocabulary, ModelArrays(order_start, *arrays), front.settings)
    if not _has_sound_indices(model):
        raise file.damaged("its indices are out of range")
    return model


def _has_sound_indices(model: BackoffModel) -> bool:
    vocabulary_size = len(model.vocabulary)

    def is_sound(level: Level) -> bool:
        start = level.context_start
        return bool(
            level.word.view(np.uint32).max(initial=0) < vocabulary_size
            and (start[0], start[-1]) == (0, len(level.word))
            and all((start[1:][b] >= start[b]).all() for b in slices(len(start) - 1, 1 << 18))
        )

    return all(map_blocks(is_sound, reversed(model.levels)))
