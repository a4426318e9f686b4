"""Writing counts as SRILM's `ngram-count -write` does."""

from functools import partial

import numpy as np

from lmtool.counts.ngram_counts import NgramCounts, require_counts
from lmtool.files import FilePath
from lmtool.files.writing import check_outputs, open_output
from lmtool.kernels import Bytes, Ints, Longs, kernel
from lmtool.parallel import map_blocks, slices
from lmtool.progress import stage
from lmtool.text.vocabulary import SENTENCE_END, SENTENCE_START
from lmtool.trie import spell_out

_TAB, _NEWLINE, _ZERO = b"\t\n0"
_MAX_COUNT_BYTES = len(f"{2**63}\n")


def write_counts(counts: NgramCounts, path: FilePath) -> None:
    """Write each n-gram, a tab and its count, lowest order first.

    Zero counts are written too, so that words which were listed but not seen stay known. The
    path may be a count file that was read, but not the text that was counted.
    """
    check_outputs([path], require_counts(counts).text_files)
    sizes = [len(level.word) for level in counts.levels]
    with open_output(path) as file, stage("Writing counts", sum(sizes)) as advance:
        for order, size in enumerate(sizes, 1):
            blocks = slices(size, 1 << 15)
            texts = map_blocks(partial(_format_block, counts, order), blocks)
            for block, text in zip(blocks, texts, strict=True):
                file.write(text)
                advance(block.stop - block.start)


def _format_block(counts: NgramCounts, order: int, ngrams: slice) -> memoryview:
    words = spell_out(counts.levels, order, ngrams)
    count = counts.levels[order - 1].count[ngrams].astype(np.int64)
    if order == 1 and ngrams.start == 0:
        count[SENTENCE_START] = count[SENTENCE_END]  # It is never predicted, but SRILM counts it.
    spellings, start = counts.vocabulary.padded_spellings, counts.vocabulary.spelling_start
    word_bytes = int((start[words + 1] - start[words]).sum())
    text = np.empty(word_bytes + _MAX_COUNT_BYTES * len(count), np.uint8)
    return text[: _format(spellings, start, words, count, text)].data


@kernel
def _format(spellings: Bytes, spelling_start: Longs, words: Ints, count: Longs, text: Bytes) -> int:
    position = 0
    for ngram in range(len(count)):
        for place in range(words.shape[0]):
            word = words[place, ngram]
            for index in range(spelling_start[word], spelling_start[word + 1]):
                text[position] = spellings[index]
                position += 1
        text[position - 1] = _TAB
        power = 1
        while power <= count[ngram] // 10:
            power *= 10
        while power:
            text[position] = _ZERO + count[ngram] // power % 10
            position += 1
            power //= 10
        text[position] = _NEWLINE
        position += 1
    return position
