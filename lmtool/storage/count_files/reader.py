"""Reading count files into the trie that counting the text would have given."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from lmtool.counts.adding import next_level, sum_counts
from lmtool.counts.counting import check_order
from lmtool.counts.ngram_counts import (
    NgramCounts,
    OrderCounts,
    unigram_counts,
    without_unknown_words,
)
from lmtool.errors import InputError, OptionError, excerpt
from lmtool.files import FilePath
from lmtool.groups import ABSENT, group_of_items
from lmtool.kernels import Flags, Ints, Longs
from lmtool.progress import note, stage
from lmtool.storage.count_files.parsing import CountEntries, parse_entries
from lmtool.text.corpus import check_coverage, corpus_settings
from lmtool.text.format import TextFormat
from lmtool.text.selection import VocabularyOptions, select_vocabulary
from lmtool.text.sources import TextFiles, files_of, text_name, unparsed_blocks
from lmtool.text.vocabulary import FIRST_WORD, SENTENCE_END, SENTENCE_START, UNKNOWN, Vocabulary
from lmtool.text.word_lists import read_word_list
from lmtool.text.word_table import WordTable
from lmtool.trie import find_ngrams, spell_out

_ALL_ORDERS = "Give the counts of all orders from 1, with none cut off"


def read_counts(
    *paths: FilePath,
    order: int | None = None,
    encoding: str | None = None,
    vocabulary: VocabularyOptions | None = None,
    text_format: TextFormat | None = None,
) -> NgramCounts:
    """Read SRILM-style count files. Lines may come in any order, and repeats are summed.

    Args:
        order: Leave out longer n-grams. By default, all are read.
        vocabulary: Which words to keep. The counts of the others go to the unknown word.
        text_format: What a model will remember. Each word is normalised, and must stay one token.
    """
    if not paths:
        raise OptionError("There are no count files to read. Name at least one.")
    if order is not None:
        order = check_order(order)
    text_format, options = corpus_settings(text_format, vocabulary)
    files = TextFiles(*paths, encoding=encoding)
    source = text_name(files)
    table = Vocabulary.from_words([], options.unknown_word).new_table()
    entries: dict[int, list[CountEntries]] = defaultdict(list)
    for block in unparsed_blocks(files):
        for part in parse_entries(block, table, order):
            entries[len(part.words)].append(part)
    order = order or max(entries, default=1)

    unigrams = _joined(entries.pop(1, []), 1)
    _check_unigrams(unigrams, table, source)
    chosen, new_id = _choose_vocabulary(table, unigrams, options, text_format, source)
    word_count = sum_counts(new_id[unigrams.words[0]], unigrams.occurrences, len(chosen))
    check_coverage(word_count, options)
    trie = _TrieBuilder(chosen, source, [unigram_counts(word_count, options.closed)])
    with stage("Sorting counts", order - 1) as advance:
        for next_order in range(2, order + 1):
            words, count = _joined(entries.pop(next_order, []), next_order)
            trie.add_order(new_id[words], count)
            advance(1)
    levels = without_unknown_words(trie.levels) if options.closed else trie.levels
    return NgramCounts(
        chosen, text_format, options.closed, tuple(levels), count_files=files_of(files)
    )


def _joined(parts: list[CountEntries], order: int) -> CountEntries:
    empty = CountEntries(np.empty((order, 0), np.int32), np.empty(0, np.int64))
    words, count = zip(empty, *parts, strict=True)
    return CountEntries(np.concatenate(words, axis=1), np.concatenate(count))


def _check_unigrams(unigrams: CountEntries, table: WordTable, source: str) -> None:
    words, count = unigrams.words[0], unigrams.occurrences
    if not count[(words != SENTENCE_START) & (words != SENTENCE_END)].any():
        raise InputError("there are no counts of single words", _ALL_ORDERS, source)
    if len(unlisted := np.setdiff1d(np.arange(FIRST_WORD, table.size), words)):
        word = excerpt(table.words()[unlisted[0]].decode())
        finding = f"{word} is in a longer n-gram, but has no count of its own"
        raise InputError(finding, _ALL_ORDERS, source)
    if not count[words == SENTENCE_END].any():
        note(f"{source} has no count for </s>, so a model will not know how sentences end.")


def _choose_vocabulary(
    table: WordTable,
    unigrams: CountEntries,
    options: VocabularyOptions,
    text_format: TextFormat,
    source: str,
) -> tuple[Vocabulary, Ints]:
    """The vocabulary, and the id in it of each word in `table`."""
    token_of_word = np.arange(table.size, dtype=np.int32)
    if not text_format.is_plain:
        words = table.words()[FIRST_WORD:]
        tokens = [_single_token(word.decode(), text_format, source) for word in words]
        table = Vocabulary.from_words([], options.unknown_word).new_table()
        token_of_word[FIRST_WORD:] = table.add_spellings(" ".join([*tokens, ""]).encode())
    token_count = sum_counts(token_of_word[unigrams.words[0]], unigrams.occurrences, table.size)
    listed = None if options.words is None else read_word_list(options.words, text_format)
    vocabulary, new_id = select_vocabulary(table, token_count, options, listed)
    return vocabulary, new_id[token_of_word]


def _single_token(word: str, text_format: TextFormat, source: str) -> str:
    tokens = text_format.entry_tokens(word)
    if len(tokens) != 1:
        raise InputError(
            f"the unit and normalising would turn {excerpt(word)} into {len(tokens)} tokens",
            "Give those options when counting the text, too",
            source,
        )
    return tokens[0]


@dataclass
class _TrieBuilder:
    """Takes one order after another, and checks it against the one below."""

    vocabulary: Vocabulary
    source: str
    levels: list[OrderCounts]

    def add_order(self, words: Ints, count: Longs) -> None:
        order, lower = len(words), self.levels[-1]
        if not len(count) and (lower.count[lower.word != SENTENCE_END] > 0).any():
            remedy = "Lower --order, or count the text again"
            raise InputError(f"there are no {order}-grams", remedy, self.source)
        # A zero says that an n-gram was not seen, except where a closed vocabulary put it.
        is_seen = (count > 0) | (words == UNKNOWN).any(axis=0)
        if not is_seen.all():
            words, count = words[:, is_seen], count[is_seen]
        context = find_ngrams(self.levels, words[:-1])
        self._refuse_gaps(words, context == ABSENT, slice(None, -1))

        level, place = next_level(self.levels, context, words[-1], count)
        self._refuse_gaps(words, (level.suffix == ABSENT)[place], slice(1, None))
        self.levels.append(level)
        self._note_wrong_totals()

    def _refuse_gaps(self, words: Ints, lacks_part: Flags, part: slice) -> None:
        if lacks_part.any():
            ngram = words[:, lacks_part.argmax()]
            finding = f"{self._quote(ngram)} has a count, but {self._quote(ngram[part])} has none"
            raise InputError(finding, _ALL_ORDERS, self.source)

    def _note_wrong_totals(self) -> None:
        """In the counts of a text, a context is followed by a word as often as it occurs."""
        lower, level = self.levels[-2:]
        context = group_of_items(level.context_start)
        total = sum_counts(context, level.count, len(lower.word))
        is_wrong = (total != lower.count) & (lower.count > 0) & (lower.word != SENTENCE_END)
        is_wrong[context[level.count == 0]] = False
        if is_wrong.any():
            first, order = int(is_wrong.argmax()), len(self.levels) - 1
            words = spell_out(self.levels, order, slice(first, first + 1))[:, 0]
            note(
                f"{self.source}: {self._quote(words)} has count {lower.count[first]:,}, but the "
                f"{order + 1}-grams that continue it add up to {total[first]:,}. Counts that were "
                "cut off, or files of different orders, skew the smoothing."
            )

    def _quote(self, words: Ints) -> str:
        return excerpt(" ".join(self.vocabulary[word] for word in words.tolist()))
