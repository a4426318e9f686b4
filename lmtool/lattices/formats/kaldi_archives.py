"""Kaldi's archives of lattices, with what lies around them: the word table and the frame rate."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from lmtool.errors import InputError, excerpt
from lmtool.files import FilePath
from lmtool.files.reading import read_bytes, read_lines, source_name
from lmtool.kernels import Ints
from lmtool.lattices.formats import binary_archive, text_archive
from lmtool.lattices.formats.kaldi_fst import Fst, to_lattice
from lmtool.lattices.formats.watched_input import WatchedInput
from lmtool.lattices.lattice import Lattice, Place
from lmtool.lattices.options import LatticeOptions
from lmtool.lattices.word_list import NO_WORD, Labels, WordList
from lmtool.progress import note
from lmtool.text.fields import NOT_A_NUMBER

_FST_MAGIC = b"\xd6\xfd\xb2\x7e"
_NOT_WORDS = frozenset(("<eps>", "<s>", "</s>", "#0"))
_SYMBOL = re.compile(r"[ \t]*([^ \t]+)[ \t]+([0-9]{1,9})[ \t]*")
_FRAME_SECONDS = 0.01


class KaldiReader:
    def __init__(self, words: WordList, options: LatticeOptions, encoding: str | None) -> None:
        self._words, self._options, self._encoding = words, options, encoding
        self._labels = Labels(lambda label: _word_id(label.decode(), words))
        self.symbol_tables: dict[FilePath, _SymbolTable] = {}

    def read(self, source: WatchedInput, folder: Path) -> Iterator[Lattice]:
        """The lattices of an archive that lies in `folder`."""
        frame_seconds = self._options.frame_seconds or _FRAME_SECONDS * _subsampling(folder)
        symbols = None
        if _FST_MAGIC in source.head:
            for place, fst, label in binary_archive.read_archive(source, self._encoding):
                symbols = symbols or self._symbol_table(folder, source.name)
                yield to_lattice(fst, symbols.words(label, fst, place), place, frame_seconds)
            return
        is_spelt_out = False
        for place, fst, labels in text_archive.read_archive(source, self._encoding):
            named = np.flatnonzero(labels.end)
            word = np.full(len(fst.source), NO_WORD, np.int32)
            is_spelt_out |= not symbols and bool(np.any(labels.number == NOT_A_NUMBER))
            if is_spelt_out:
                word[named] = self._labels.words(
                    labels.text, labels.start[named], labels.end[named]
                )
            elif labels.number.any():
                symbols = symbols or self._symbol_table(folder, source.name)
                word = symbols.words(labels.number, fst, place)
            yield to_lattice(fst, word, place, frame_seconds)

    def _symbol_table(self, folder: Path, archive: str) -> "_SymbolTable":
        path = self._options.words or _find_symbol_table(folder, archive)
        if path not in self.symbol_tables:
            if not self._options.words:
                note(f"The word ids are looked up in {path}. --words names another table.")
            self.symbol_tables[path] = _SymbolTable(path, self._words, self._encoding)
        return self.symbol_tables[path]


class _SymbolTable:
    """Kaldi's words.txt. The label 0 is always epsilon."""

    def __init__(self, path: FilePath, words: WordList, encoding: str | None) -> None:
        self._name = source_name(path)
        word_of_label: dict[int, int] = {}
        for number, line in enumerate(read_lines(path, encoding), 1):
            if match := _SYMBOL.fullmatch(line):
                word = _word_id(match[1], words)
                if word_of_label.setdefault(int(match[2]), word) != word:
                    finding = f"the id {match[2]} is also another word's"
                    raise InputError(finding, "Give each word its own", self._name, number)
            elif line.strip():
                finding = f"{excerpt(line)} is not a word and its id"
                raise InputError(finding, "Give --words the graph's words.txt", self._name, number)
        self._label, self._word = np.array(sorted((word_of_label | {0: NO_WORD}).items()), "i4").T

    def words(self, label: Ints, fst: Fst, place: Place) -> Ints:
        row = np.searchsorted(self._label, label).clip(max=len(self._label) - 1)
        if len(unknown := np.flatnonzero(self._label[row] != label)):
            arc = unknown[0]
            what = "a label that is" if label[arc] < 0 else f"the word id {label[arc]}, which is"
            raise place.error(
                f"an arc from state {fst.source[arc]} has {what} not in {self._name}",
                "Give --words the words.txt of the graph that was decoded with",
                None if fst.lines is None else int(fst.lines[arc]),
            )
        word: Ints = self._word[row]
        return word


def _word_id(spelling: str, words: WordList) -> int:
    return NO_WORD if spelling in _NOT_WORDS else words.id_of(spelling)


def _find_symbol_table(folder: Path, archive: str) -> Path:
    """Kaldi's recipes decode with MODEL/graph_NAME into MODEL/decode_NAME_SET."""
    if (beside := folder / "words.txt").is_file():
        return beside
    folder = folder.absolute() if folder.name in ("", "..") else folder
    found = sorted(folder.parent.glob("graph*/words.txt"))
    name_parts = set(folder.name.split("_"))
    named = [path for path in found if set(path.parent.name.split("_")[1:]) <= name_parts]
    longest = max((path.parent.name.count("_") for path in named), default=0)
    candidates = [path for path in named if path.parent.name.count("_") == longest] or found
    if len(set(map(read_bytes, candidates))) == 1:
        return candidates[0]
    finding = "the lattices hold word ids, and " + (
        f"{' and '.join(map(str, candidates))} differ"
        if candidates
        else "there is no words.txt beside them or in ../graph*"
    )
    raise InputError(finding, "Name the decoding graph's words.txt with --words", archive)


def _subsampling(folder: Path) -> int:
    """Chain models emit a frame for every three, and their folder says so."""
    path = folder.absolute().parent / "frame_subsampling_factor"
    factor = read_bytes(path).strip() if path.is_file() else b""
    return int(factor) if re.fullmatch(rb"[1-9][0-9]?", factor) else 1
