"""A whole text as word ids."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from lmtool.errors import InputError, OptionError
from lmtool.files import FilePath
from lmtool.files.reading import BLOCK_BYTES
from lmtool.groups import group_sizes
from lmtool.kernels import Ints, Longs
from lmtool.parallel import map_blocks
from lmtool.progress import note
from lmtool.text.format import TextFormat, character_model_advice, look_alike_warning
from lmtool.text.raw_text import noting_raw_text
from lmtool.text.selection import VocabularyOptions, select_vocabulary
from lmtool.text.sources import (
    LineBlock,
    Text,
    files_of,
    files_or_sentences,
    line_blocks,
    no_words_error,
    text_name,
)
from lmtool.text.token_store import TokenStore
from lmtool.text.tokenise import TokenisedLines, tokenise, word_ends
from lmtool.text.vocabulary import FIRST_WORD, SENTENCE_END, UNKNOWN, Vocabulary
from lmtool.text.word_lists import read_word_list
from lmtool.text.word_table import WordTable

MAX_WORD_BYTES = 1 << 16
_BLOCKS_PER_ROUND = 4
# Not beside a sentence boundary, where a sentence really ends.
_GAP_BETWEEN_WORDS = re.compile(rb"(?<=[^\x00- >])[ \t]+(?=[^\x00- <])")
_NOTABLE_UNKNOWN_SHARE = 0.1


@dataclass(frozen=True)
class Corpus:
    """Sentences as word ids, each between `<s>` and `</s>`.

    Attributes:
        word_count: How often each word of the vocabulary occurs.
        source_tokens: How many of the tokens came from each file, in order.
        files: The text's files and its word list.
    """

    vocabulary: Vocabulary
    text_format: TextFormat
    is_closed: bool
    tokens: TokenStore
    word_count: Longs
    source_tokens: tuple[int, ...]
    files: tuple[FilePath, ...] = ()


def corpus_settings(
    text_format: TextFormat | None, vocabulary: VocabularyOptions | None
) -> tuple[TextFormat, VocabularyOptions]:
    """The two keywords of every call that counts, with their defaults."""
    if not isinstance(text_format, TextFormat | None):
        raise OptionError("Give `text_format=lmtool.TextFormat(unit=..., normaliser=...)`.")
    if not isinstance(vocabulary, VocabularyOptions | None):
        raise OptionError("Give `vocabulary=lmtool.VocabularyOptions(words=..., max_size=...)`.")
    return text_format or TextFormat(), vocabulary or VocabularyOptions()


def read_corpus(
    text: Text, text_format: TextFormat, options: VocabularyOptions, store: TokenStore | None = None
) -> Corpus:
    """Read training text, and choose its vocabulary."""
    text = files_or_sentences(text)
    listed = None if options.words is None else read_word_list(options.words, text_format)
    tokens = TokenStore() if store is None else store
    table = Vocabulary.from_words([], options.unknown_word).new_table()
    seen_count = np.zeros(0, np.int64)
    source_tokens: list[int] = []
    pieces = _pieces(
        block.as_tokens(text_format) for block in noting_raw_text(line_blocks(text), text_format)
    )
    for source, block_tokens in _tokenise_and_add_words(pieces, table):
        tokens.append(block_tokens)
        seen_count = np.pad(seen_count, (0, table.size - len(seen_count)))
        seen_count += group_sizes(block_tokens, table.size)
        source_tokens += [0] * (source + 1 - len(source_tokens))
        source_tokens[source] += len(block_tokens)
    if not len(tokens):
        raise no_words_error(text)

    vocabulary, new_id = select_vocabulary(table, seen_count, options, listed)
    tokens.renumber(new_id)
    word_count = np.zeros(len(vocabulary), np.int64)
    np.add.at(word_count, new_id[: len(seen_count)], seen_count)
    check_coverage(word_count, options)
    is_raw = text_format.normaliser.unicode_form is None and type(text_format) is TextFormat
    if is_raw and (warning := look_alike_warning(vocabulary.spellings.decode())):
        note(f"In {text_name(text)}, {warning}")
    if text_format.unit == "char" and (advice := character_model_advice(vocabulary, text_format)):
        note(advice)
    files = files_of(text, options.words)
    return Corpus(
        vocabulary, text_format, options.closed, tokens, word_count, (*source_tokens,), files
    )


def encode_text(text: Text, vocabulary: Vocabulary, text_format: TextFormat) -> Ints:
    """Held-out text as ids of a given vocabulary."""
    blocks = [
        np.maximum(tokenise(block.data, vocabulary.table).tokens, UNKNOWN)
        for block in line_blocks(text, text_format)
    ]
    if not any(map(len, blocks)):
        raise no_words_error(text)
    return np.concatenate(blocks)


class _Piece(NamedTuple):
    """A block, or part of one that is long. A sentence may run on from or into another piece."""

    block: LineBlock
    runs_in: bool
    runs_out: bool


def _pieces(blocks: Iterator[LineBlock]) -> Iterator[_Piece]:
    """A corpus may be one long line, which would take many times its size to tokenise at once."""
    for block in blocks:
        start, line = 0, block.first_line
        while gap := _GAP_BETWEEN_WORDS.search(block.data, start + 2 * BLOCK_BYTES):
            data = block.data[start : gap.end()] + b"\n"
            yield _Piece(block._replace(data=data, first_line=line), start > 0, True)
            start, line = gap.end(), line + data.count(b"\n") - 1
        yield _Piece(block._replace(data=block.data[start:], first_line=line), start > 0, False)


def _tokenise_and_add_words(
    pieces: Iterator[_Piece], table: WordTable
) -> Iterator[tuple[int, Ints]]:
    """Threads only read the table. The few words they missed are added between rounds."""

    def tokenise_and_list_misses(piece: _Piece) -> tuple[TokenisedLines, Longs]:
        lines = tokenise(piece.block.data, table)
        return lines, np.flatnonzero(lines.tokens < 0)

    round_size = 1
    while batch := list(islice(pieces, round_size)):
        results = list(map_blocks(tokenise_and_list_misses, batch))
        for (block, runs_in, runs_out), (lines, misses) in zip(batch, results, strict=True):
            starts = ~lines.tokens[misses]
            ends = word_ends(lines.text, starts)
            _refuse_long_words(block, starts[ends - starts > MAX_WORD_BYTES])
            lines.tokens[misses] = table.add(lines.text, starts, ends)
            yield block.source, lines.tokens[runs_in : len(lines.tokens) - runs_out]
        round_size = _BLOCKS_PER_ROUND


def _refuse_long_words(block: LineBlock, starts: Ints) -> None:
    if len(starts):
        raise InputError(
            f"a word is longer than {MAX_WORD_BYTES:,} bytes",
            "Put spaces between the words, or use --unit char",
            block.source_name,
            block.first_line + block.data.count(b"\n", 0, starts[0]),
        )


def check_coverage(word_count: Longs, options: VocabularyOptions) -> None:
    known = int(word_count[FIRST_WORD:].sum())
    unknown_share = word_count[UNKNOWN] / (known + word_count[UNKNOWN])
    if not known and (options.closed or options.min_count > 1 or options.words is not None):
        raise OptionError(
            f"No word of the text ({word_count[SENTENCE_END]:,} sentences) is in the vocabulary. "
            "Lower --min-count, or check --vocab and its case."
        )
    if unknown_share > _NOTABLE_UNKNOWN_SHARE:
        effect = (
            "are left out" if options.closed else "are easy to predict, so perplexity is optimistic"
        )
        note(
            f"{unknown_share:.1%} of the training words are unknown words, which {effect}. "
            f"The vocabulary keeps {len(word_count) - FIRST_WORD:,} words."
        )
