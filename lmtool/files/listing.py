"""The one folder lister, and the one rule by which a file's name becomes an utterance id."""

import os
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from pathlib import Path

from lmtool.errors import InputError, excerpt
from lmtool.files import FilePath
from lmtool.files.protection import protect

Stem = Callable[[str], str]
"""From the name of a file to that name without its suffixes."""


def files_under(folder: Path) -> Iterator[Path]:
    """At any depth and through links, a folder's own files before those of its subfolders.

    Hidden ones are left out: macOS leaves a `._x.wav`, which is not audio, by each `x.wav`.
    """
    entered = set[str]()
    for parent, subfolders, names in os.walk(folder, onerror=_unreadable, followlinks=True):
        entered.add(here := os.path.realpath(parent))
        targets = {name: os.path.realpath(Path(parent, name)) for name in sorted(subfolders)}
        subfolders[:] = [
            name
            for name, target in targets.items()
            if not (name.startswith(".") or target in entered or Path(here).is_relative_to(target))
        ]
        yield from (Path(parent, name) for name in sorted(names) if not name.startswith("."))


def holds(path: FilePath, suffixes: Collection[str]) -> bool:
    """Whether it has one of the suffixes, or is a folder with a file that has."""
    files = files_under(Path(path)) if Path(path).is_dir() else [Path(path)]
    return any(file.suffix.lower() in suffixes for file in files)


def find_files(
    paths: Iterable[FilePath], suffixes: Collection[str], kind: str, remedy: str
) -> list[tuple[str, Path]]:
    """The files that are named, and those with such suffixes in the folders, each with its id."""
    found: list[tuple[str, Path]] = []
    for path in map(Path, paths):
        files = [path]
        if path.is_dir():
            files = sorted(file for file in files_under(path) if file.suffix.lower() in suffixes)
        if not files:
            raise InputError(f"the folder holds no {kind}", remedy, str(path))
        found += zip(file_ids(files, path), files, strict=True)
    return found


def file_ids(
    files: Sequence[Path], folder: Path | None, stem: Stem = lambda name: Path(name).stem
) -> list[str]:
    """Their names without suffixes or, where those recur, their paths below the folder.

    From here on the files are protected, so a job that would overwrite one stops before its work.
    """
    for file in files:
        protect(file)
    names = [stem(file.name) for file in files]
    if folder and len(set(names)) < len(names):
        places = (file.parent.relative_to(folder) for file in files)
        names = [(place / name).as_posix() for place, name in zip(places, names, strict=True)]
    return list(map(as_id, names))


def as_id(name: str) -> str:
    """In a transcript, white space would end the id. A file's name may not be valid text."""
    text = name if name.isprintable() else os.fsencode(name).decode(errors="backslashreplace")
    return "_".join(text.split()) or "_"


def by_id(files: Iterable[tuple[str, Path]]) -> dict[str, Path]:
    found: dict[str, Path] = {}
    for utterance_id, path in files:
        if utterance_id in found:
            finding = f"its id, {excerpt(utterance_id)}, is also that of {found[utterance_id]}"
            raise InputError(finding, "Rename one, or give only one", str(path))
        found[utterance_id] = path
    return found


def natural_order(path: Path) -> list[str]:
    """A sort key by which 2 comes before 10."""
    return [re.sub(r"[0-9]+", lambda number: number[0].zfill(20), part) for part in path.parts]


def _unreadable(error: OSError) -> None:
    """`os.walk` would pass over the folder, and its utterances would vanish."""
    finding = f"the folder cannot be read ({error.strerror})"
    raise InputError(finding, "Check its permissions", error.filename)
