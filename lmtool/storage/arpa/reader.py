"""Reading ARPA files, in the dialect of any toolkit."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lmtool.errors import InputError, excerpt
from lmtool.files.reading import Input
from lmtool.groups import MAX_ITEMS
from lmtool.kernels import Floats, Ints
from lmtool.model.assembly import LevelAssembler, NgramBatch
from lmtool.model.backoff import BackoffModel
from lmtool.model.protocol import LOG10_ZERO
from lmtool.parallel import map_blocks
from lmtool.progress import stage
from lmtool.storage.arpa.deviations import Deviation
from lmtool.storage.arpa.parsing import FIELD, ParsedEntries, SectionPiece, error_at, parse_entries
from lmtool.storage.arpa.sections import Sections
from lmtool.text.vocabulary import SENTENCE_END, SENTENCE_START, UNKNOWN, Vocabulary
from lmtool.text.word_table import WordTable

# For each of the three symbols, in order of id: its spellings, the likeliest first.
_SYMBOL_SPELLINGS = (
    (b"<unk>", b"<UNK>", b"<Unk>", b"[unk]", b"[UNK]", b"<oov>", b"<OOV>", b"!!UNK"),
    (b"<s>", b"<S>", b"<bos>", b"<BOS>", b"!ENTER", b"!SENT_START"),
    (b"</s>", b"</S>", b"<eos>", b"<EOS>", b"!EXIT", b"!SENT_END"),
)
_KENLM_UNKNOWNS = _SYMBOL_SPELLINGS[UNKNOWN][:2]
_MISSING_SYMBOL = (Deviation.NO_UNKNOWN, Deviation.NO_START, Deviation.NO_END)
_MISSING_SYMBOL_LOG10_PROB = (-100.0, LOG10_ZERO, LOG10_ZERO)


class ArpaFile(NamedTuple):
    model: BackoffModel
    deviations: Counter[Deviation]


def read_arpa(source: Input, encoding: str | None) -> ArpaFile:
    with stage(f"Loading {Path(source.name).name}", source.size_bytes) as advance:
        return _Reader(Sections(source, encoding, advance), source.name).read()


class _Reader:
    def __init__(self, sections: Sections, name: str) -> None:
        self._sections = sections
        self._name = name
        self._deviations = sections.deviations
        self._header = sections.header()
        self._order = len(self._header.ngram_counts)

    def read(self) -> ArpaFile:
        spellings, log10_prob, log10_backoff = self._read_unigrams()
        table = WordTable()
        table.add_spellings(b" ".join([*spellings, b""]))
        if self._deviations[Deviation.BOTH_UNKNOWNS]:
            for spelling in _KENLM_UNKNOWNS:
                table.add_alias(spelling, UNKNOWN)
        assembler = LevelAssembler(log10_prob, log10_backoff)
        for order in range(2, self._order + 1):
            assembler.add_order(self._read_batches(order, table, assembler))
        self._sections.end()
        levels = assembler.finish()
        self._deviations[Deviation.REPEATED] += assembler.repeats
        self._deviations[Deviation.MISSING_PREFIX] += assembler.added_prefixes
        for order, added in assembler.added_suffixes.items():
            self._deviations[Deviation.MISSING_SUFFIX] += added
            # KenLM puts them in the spare third of a table that it sized from the header.
            spare_slots = max(self._header.ngram_counts[order - 1] // 2, 1)
            self._deviations[Deviation.MANY_MISSING_SUFFIXES] += added >= spare_slots
        vocabulary = Vocabulary(b" ".join([spellings[0], b"<s>", b"</s>", *spellings[3:], b""]))
        settings = replace(self._header.settings, model_files=(Path(self._name).absolute(),))
        model = BackoffModel.from_levels(vocabulary, levels, settings)
        return ArpaFile(model, +self._deviations)

    def _read_unigrams(self) -> tuple[list[bytes], Floats, Floats]:
        """The words in order of id, spelled as in the file, and their values."""
        words: list[bytes] = []
        values = [np.zeros((2, 0), np.float32)]
        for piece in self._sections.section(1):
            entries = self._parse(piece, 1, WordTable())
            self._deviations.update(entries.deviations)
            words += [_word_at(piece, start) for start in (~entries.words[0]).tolist()]
            values.append(np.zeros((2, len(entries.log10_prob)), np.float32))
            values[-1][0] = entries.log10_prob
            values[-1][1, : len(entries.log10_backoff)] = entries.log10_backoff
        self._check_count(1, len(words))
        if not words:
            raise InputError("the model has no words", "Build it again", self._name)

        place_of: dict[bytes, int] = {}
        for place, word in enumerate(words):
            place_of.setdefault(word, place)
        self._deviations[Deviation.REPEATED] += len(words) - len(place_of)
        symbols = self._find_symbols(place_of)
        if symbols[UNKNOWN] in _KENLM_UNKNOWNS and place_of.keys() >= set(_KENLM_UNKNOWNS):
            # lmplz writes both if the text has <UNK>. KenLM lets the later replace the earlier.
            self._deviations[Deviation.BOTH_UNKNOWNS] += 1
            place_of[symbols[UNKNOWN]] = max(map(place_of.pop, _KENLM_UNKNOWNS))
        # A missing symbol takes its values from three columns that are added at the end.
        values.append(np.array([_MISSING_SYMBOL_LOG10_PROB, (0, 0, 0)], np.float32))
        places = [place_of.pop(word, len(words) + index) for index, word in enumerate(symbols)]
        log10_prob, log10_backoff = np.hstack(values).take([*places, *place_of.values()], axis=1)
        return [*symbols, *place_of], log10_prob, log10_backoff

    def _find_symbols(self, words: dict[bytes, int]) -> list[bytes]:
        """The file's spellings of the unknown word and the two sentence boundaries."""
        remembered = (self._header.unknown_word or "<unk>").encode(errors="replace")
        symbols = []
        for spellings, missing in zip(_SYMBOL_SPELLINGS, _MISSING_SYMBOL, strict=True):
            is_unknown = missing is Deviation.NO_UNKNOWN
            is_remembered = is_unknown and remembered not in (b"<s>", b"</s>")
            candidates = (remembered, *spellings) if is_remembered else spellings
            found = next((word for word in candidates if word in words), None)
            self._deviations[missing] += found is None
            if is_unknown:
                self._deviations[Deviation.GUESSED_UNKNOWN] += found not in (None, *candidates[:3])
            else:
                self._deviations[Deviation.RESPELLED_BOUNDARY] += found not in (None, spellings[0])
            symbols.append(found or spellings[0])
        return symbols

    def _read_batches(
        self, order: int, table: WordTable, assembler: LevelAssembler
    ) -> Iterator[NgramBatch]:
        def read_piece(piece: SectionPiece) -> tuple[NgramBatch, int, Counter[Deviation]]:
            words, log10_prob, log10_backoff, deviations = self._parse(piece, order, table)
            listed = len(log10_prob)
            self._refuse_unlisted_words(piece, words)
            is_unreachable = (words[1:] == SENTENCE_START).any(axis=0)
            is_unreachable |= (words[:-1] == SENTENCE_END).any(axis=0)
            if is_unreachable.any():
                deviations[Deviation.BOUNDARY_INSIDE] = int(is_unreachable.sum())
                words, log10_prob = words[:, ~is_unreachable], log10_prob[~is_unreachable]
                log10_backoff = log10_backoff[~is_unreachable[: len(log10_backoff)]]
            return assembler.batch(words, log10_prob, log10_backoff), listed, deviations

        total = 0
        for batch, listed, deviations in map_blocks(read_piece, self._sections.section(order)):
            total += listed
            if total > MAX_ITEMS:
                finding = f"order {order} has more than {MAX_ITEMS:,} n-grams"
                raise InputError(finding, "Build it with --cutoffs", self._name)
            self._deviations.update(deviations)
            yield batch
        self._check_count(order, total)

    def _parse(self, piece: SectionPiece, order: int, table: WordTable) -> ParsedEntries:
        return parse_entries(piece, order, order == self._order, table, self._name)

    def _refuse_unlisted_words(self, piece: SectionPiece, words: Ints) -> None:
        if words.min(initial=0) < 0:
            start = ~int(words[words < 0].max())
            finding = (
                f"the word {excerpt(_word_at(piece, start).decode())} is not among the 1-grams"
            )
            raise error_at(piece, start, finding, "Add it there, or remove this line", self._name)

    def _check_count(self, order: int, listed: int) -> None:
        promised = self._header.ngram_counts[order - 1]
        self._deviations[Deviation.COUNT_TOO_HIGH] += max(promised - listed, 0)
        self._deviations[Deviation.COUNT_TOO_LOW] += max(listed - promised, 0)


def _word_at(piece: SectionPiece, start: int) -> bytes:
    match = FIELD.match(piece.data, start)
    return match[0] if match else b""
