"""From the paths that the user names to their lattices, one at a time."""

import os
import re
import tempfile
import weakref
from collections.abc import Collection, Generator, Iterator, Sequence
from dataclasses import replace
from glob import glob
from pathlib import Path
from typing import NamedTuple

from lmtool.errors import InputError, OptionError, excerpt
from lmtool.files import FilePath
from lmtool.files.listing import as_id, file_ids, files_under, natural_order
from lmtool.files.reading import open_input, read_bytes, read_lines, source_name
from lmtool.files.writing import reporting_write_errors
from lmtool.lattices.formats.kaldi_archives import KaldiReader
from lmtool.lattices.formats.lattice_detection import (
    KALDI,
    KALDI_JOB,
    KALDI_SPECIFIER,
    LATTICE_FORMATS,
    SCP_LINE,
    SLF,
    folder_of_listed_files,
    format_of_file,
    format_of_head,
    is_lattice_script,
)
from lmtool.lattices.formats.slf import SlfReader
from lmtool.lattices.formats.sphinx import SphinxReader
from lmtool.lattices.formats.watched_input import WatchedInput, open_watched
from lmtool.lattices.lattice import FirstPassWeights, Lattice, Place, empty_graph
from lmtool.lattices.options import LatticeOptions
from lmtool.lattices.word_list import WordList
from lmtool.progress import note
from lmtool.transcripts.utterances import list_ids

MAX_FILE_BYTES = 1 << 30
"""The limit on a file that is one lattice, once it is decompressed."""

_LATTICE_NAME = re.compile(r".+\.(?:lat|slf|lattice)(?:\.(?:gz|bz2|xz))?", re.IGNORECASE)
_SUFFIXES = re.compile(r"(?<=.)(?:\.(?:lat|slf|lattice|htk|txt|gz|bz2|xz))+$", re.IGNORECASE)
_BLOCK_BYTES = 1 << 18


class _File(NamedTuple):
    name: str
    path: Path
    """A copy, if the file can be read only once."""
    utterance_id: str
    """The id, unless it is an archive. A header's UTTERANCE is often the path of a feature file."""
    keys: frozenset[str] | None = None
    """The part of an archive that a .scp file lists."""


class LatticeFiles:
    def __init__(
        self,
        paths: Sequence[FilePath],
        format: str | None,
        encoding: str | None,
        options: LatticeOptions,
    ) -> None:
        if format is not None and format not in LATTICE_FORMATS:
            choices = ", ".join(LATTICE_FORMATS)
            raise OptionError(f"There is no lattice format {format!r}. Choose from {choices}.")
        if not paths:
            raise OptionError("Name the lattices: files, a folder, or a file that lists files.")
        self.words = WordList()
        self.first_format = format
        self._format, self._encoding = format, encoding
        self._slf = SlfReader(self.words, encoding)
        self._sphinx = SphinxReader(self.words, options.frame_seconds)
        self._kaldi = KaldiReader(self.words, options, encoding)
        self._files = [file for path in paths for file in self._files_of(path)]

    @property
    def names(self) -> tuple[str, ...]:
        """The files' names, and those of the word tables that have been read."""
        return (*(file.name for file in self._files), *map(source_name, self._kaldi.symbol_tables))

    def ids(self) -> list[str]:
        """Only archives have to be read to find the ids."""
        if any(map(self._is_archive, self._files)):
            return [lattice.place.utterance_id for lattice in self.read()]
        return [file.utterance_id for file in self._files]

    def __len__(self) -> int:
        return len(self._files)

    def read(self, only: Collection[str] | None = None) -> Generator[Lattice, None, None]:
        """Read the files again, for all lattices or `only` those of some ids."""
        file_of_id: dict[str, str] = {}
        for file in self._files:
            if only is not None and file.utterance_id not in only and not self._is_archive(file):
                continue
            with open_watched(file.path, file.name) as source:
                for lattice in _listed(self._read(source, file.utterance_id), file):
                    if (key := lattice.place.utterance_id) in file_of_id:
                        finding = f"the utterance {excerpt(key)} is also in {file_of_id[key]}"
                        remedy = "Give one lattice for each"
                        raise InputError(finding, remedy, file.name, lattice.place.line)
                    file_of_id[key] = file.name
                    if only is None or key in only:
                        yield lattice

    def _is_archive(self, file: _File) -> bool:
        return (self._format or format_of_file(file.path)) == KALDI

    def _read(self, source: WatchedInput, utterance_id: str) -> Iterator[Lattice]:
        place = Place(utterance_id, source.name)
        if not source.head or source.head.isspace():
            if self._format == KALDI or not _LATTICE_NAME.fullmatch(Path(source.name).name):
                raise InputError("the file is empty", "Decode again, or leave it out", source.name)
            yield Lattice(place, *empty_graph(place), FirstPassWeights(1.0, 0.0))
            return
        if not (format := self._format or format_of_head(source.head)):
            remedy = f"Give --format with one of {', '.join(LATTICE_FORMATS)} to see what is wrong"
            raise InputError("this does not start as a lattice does", remedy, source.name)
        self.first_format = self.first_format or format
        if format == KALDI:
            yield from self._kaldi.read(source, Path(source.name).parent)
        else:
            reader = self._slf if format == SLF else self._sphinx
            lattice = reader.read(self._whole_text(source), place)
            may_be_cut_short = source.ends_mid_line and format == SLF
            yield replace(lattice, may_be_cut_short=True) if may_be_cut_short else lattice

    def _whole_text(self, source: WatchedInput) -> bytes:
        blocks, size_bytes = [], 0
        for block in source.blocks(self._encoding, _BLOCK_BYTES):
            blocks.append(block.data)
            if (size_bytes := size_bytes + len(block.data)) > MAX_FILE_BYTES:
                raise InputError("the lattice is over 1 GiB", "Prune it first", source.name)
        return b"".join(blocks)

    def _files_of(self, given: FilePath) -> list[_File]:
        path = Path(given)
        if not os.path.exists(path) and (match := KALDI_SPECIFIER.fullmatch(os.fspath(given))):  # noqa: PTH110
            return [file for each in _specified(match) for file in self._files_of(each)]
        if os.fspath(given) == "-" or not (path.is_file() or path.is_dir()):
            return [
                _File(name := source_name(given), self._copy(given), as_id(_stem(Path(name).name)))
            ]
        if path.is_dir():
            paths = _kaldi_jobs(path) or _lattices_under(path)
        elif is_lattice_script(path):
            return _scripted_archives(path, self._encoding)
        elif not format_of_file(path) and (folder := folder_of_listed_files(path)):
            names = filter(None, map(str.strip, read_lines(path, self._encoding)))
            paths = [folder / name for name in names]
        else:
            paths = [path]
        ids = file_ids(paths, path if path.is_dir() else None, _stem)
        return [_File(str(each), each, key) for each, key in zip(paths, ids, strict=True)]

    def _copy(self, pipe: FilePath) -> Path:
        with open_input(pipe) as source, reporting_write_errors(tempfile.gettempdir()):
            descriptor, name = tempfile.mkstemp(prefix="lmtool-lattices-")
            weakref.finalize(self, Path(name).unlink, missing_ok=True)
            with os.fdopen(descriptor, "wb") as copy:
                copy.writelines(source.chunks())
        return Path(name)


def _stem(name: str) -> str:
    return _SUFFIXES.sub("", name)


def _specified(specifier: re.Match[str]) -> Iterator[FilePath]:
    """The files that one of Kaldi's specifiers names."""
    piped, name = specifier.groups()
    if name and name.rstrip().endswith("|"):
        remedy = "Pipe its output in, and give - with --format kaldi-lattice"
        raise InputError("commands are not run", remedy, specifier[0])
    for pattern in piped.split() if piped else [name]:
        names = glob(pattern) or [pattern]  # noqa: PTH207 (It may be absolute.)
        yield from sorted(map(Path, names), key=natural_order)


def _scripted_archives(script: Path, encoding: str | None) -> list[_File]:
    """Their lattices are found by key. A path is from the working folder, as in Kaldi."""
    keys: dict[str, set[str]] = {}
    for number, line in enumerate(read_lines(script, encoding), 1):
        if match := SCP_LINE.match(line.encode()):
            keys.setdefault(match[2].decode(), set()).add(match[1].decode())
        elif line.strip():
            finding = f"{excerpt(line)} is not `key archive:offset`"
            raise InputError(finding, "Fix the line, or name the archives", str(script), number)
    return [_File(name, Path(name), "", frozenset(own)) for name, own in keys.items()]


def _listed(lattices: Iterator[Lattice], file: _File) -> Iterator[Lattice]:
    unseen = set(file.keys or ())
    for lattice in lattices:
        if file.keys is None or lattice.place.utterance_id in file.keys:
            unseen.discard(lattice.place.utterance_id)
            yield lattice
    if unseen:
        finding = f"the .scp file lists keys that are not here: {list_ids(sorted(unseen))}"
        raise InputError(finding, "Write it again, with Kaldi's lattice-copy", file.name)


def _kaldi_jobs(folder: Path) -> list[Path]:
    """The archives of a decode folder, which must all be there."""
    paths = sorted(folder.glob("lat.*"), key=natural_order)
    jobs = {path: int(match[1]) for path in paths if (match := KALDI_JOB.fullmatch(path.name))}
    if jobs and (record := folder / "num_jobs").is_file():
        count, present = read_bytes(record).strip(), set(jobs.values())
        expected = range(1, int(count) + 1) if re.fullmatch(rb"[0-9]{1,6}", count) else ()
        if missing := [job for job in expected if job not in present]:
            finding = f"num_jobs says {int(count)}, and lat.{missing[0]}.gz is missing"
            raise InputError(finding, "Run that job again, or name the archives", str(folder))
    return list(jobs)


def _lattices_under(folder: Path) -> list[Path]:
    """A file that is named like a lattice is read, so that a damaged one is not passed over."""
    found, others = list[Path](), list[Path]()
    for path in sorted(files_under(folder), key=natural_order):
        is_lattice = _LATTICE_NAME.fullmatch(path.name) or format_of_file(path)
        (found if is_lattice else others).append(path)
    if not found:
        raise InputError("there are no lattices in this folder", "Check the path", str(folder))
    if others:
        names = ", ".join(excerpt(path.name) for path in others[:3])
        note(
            f"Files in {folder} that are not lattices were left out ({len(others):,}): "
            f"{names}{' and more' if len(others) > 3 else ''}."
        )
    return found
