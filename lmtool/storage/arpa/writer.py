"""Writing ARPA in the form that KenLM, Kaldi and PocketSphinx all accept."""

from collections.abc import Callable, Iterable, Sequence

from lmtool.files import FilePath
from lmtool.files.writing import check_outputs, open_output
from lmtool.model.arrays import Level
from lmtool.model.backoff import BackoffModel
from lmtool.model.settings import ModelSettings, settings_to_json
from lmtool.parallel import map_blocks, slices
from lmtool.progress import stage
from lmtool.storage.arpa.formatting import EntryFormatter
from lmtool.text.vocabulary import UNKNOWN_SPELLINGS, Vocabulary
from lmtool.trie import spell_out

SETTINGS_PREFIX = "# lmtool "
NGRAMS_PER_BLOCK = 1 << 15

Entries = Iterable[tuple[int, bytes | memoryview]]
"""Blocks of formatted lines, each with the number of lines in it."""


def write_arpa(model: BackoffModel, path: FilePath) -> None:
    check_outputs([path], model.settings.text_files)
    write_levels(model.vocabulary, model.levels, model.settings, path)


def write_levels(
    vocabulary: Vocabulary, levels: Sequence[Level], settings: ModelSettings, path: FilePath
) -> None:
    """The values must have been through `round_log10`, as a model's have."""
    formatter = EntryFormatter(vocabulary)

    def entries(order: int) -> Entries:
        level = levels[order - 1]

        def format_block(ngrams: slice) -> tuple[int, memoryview]:
            words = spell_out(levels, order, ngrams)
            values = level.log10_prob[ngrams], level.log10_backoff[ngrams]
            return words.shape[1], formatter.lines(words, *values)

        return map_blocks(format_block, slices(len(level.word), NGRAMS_PER_BLOCK))

    ngram_counts = [len(level.word) for level in levels]
    write_frame(path, settings, vocabulary.unknown_word, ngram_counts, entries)


def write_frame(
    path: FilePath,
    settings: ModelSettings,
    unknown_word: str,
    ngram_counts: Sequence[int],
    entries: Callable[[int], Entries],
) -> None:
    """Write the frame of an ARPA file around the `entries` of each order."""
    header = ["\\data\\", *(f"ngram {k}={count}" for k, count in enumerate(ngram_counts, 1)), ""]
    if settings != ModelSettings() or unknown_word not in UNKNOWN_SPELLINGS:
        header.insert(0, SETTINGS_PREFIX + settings_to_json(settings, unknown_word))
    with open_output(path) as file, stage("Writing ARPA", sum(ngram_counts)) as advance:
        file.write("\n".join(header).encode())
        for order in range(1, len(ngram_counts) + 1):
            file.write(f"\n\\{order}-grams:\n".encode())
            for ngrams, text in entries(order):
                file.write(text)
                advance(ngrams)
        file.write(b"\n\\end\\\n")
