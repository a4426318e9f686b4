"""The one way in and the one way out for the files of users."""

import glob
import os
from collections.abc import Iterable

FilePath = str | os.PathLike[str]
"""A path, or "-" for stdin or stdout."""

STANDARD_OUTPUT = ("-", "/dev/stdout", "/dev/fd/1")


def listed_paths(paths: FilePath | Iterable[FilePath]) -> list[FilePath]:
    """For an argument that takes one path or several."""
    return [paths] if isinstance(paths, str | os.PathLike) else list(paths)


def matching_files(pattern: str) -> list[str]:
    """What a Unix shell would make of a path. One that exists, or matches nothing, is itself."""
    pattern = os.path.expanduser(pattern)  # noqa: PTH111 (pathlib would tidy the path)
    matches = [] if os.path.lexists(pattern) else glob.glob(pattern, recursive=True)  # noqa: PTH207
    return sorted(matches) or [pattern]
