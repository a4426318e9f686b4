"""Many texts as spans of one buffer, so that a hypothesis is a string only while it is used."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import overload

import numpy as np

from lmtool.kernels import Longs
from lmtool.parallel import slices

PADDING = bytes(32)
"""Follows the last text, since kernels read past the end of a word or a number."""

# Only ASCII white space: what other spaces mean is for the model to say.
_SPACES = re.compile(r"[ \t\r\n]+")
_TEXTS_AT_ONCE = 1 << 14


def single_spaced(text: str) -> str:
    if "  " in text or not text.isprintable():
        text = _SPACES.sub(" ", text)
    return text.strip(" ")


def as_line(text: str) -> bytes:
    return text.encode(errors="surrogatepass") + b"\n"


@dataclass(frozen=True, eq=False, repr=False)
class FlatTexts(Sequence[str]):
    """Text i is `content[starts[i] : ends[i]]` in UTF-8. ASCII white space follows each."""

    content: bytes | bytearray
    starts: Longs
    ends: Longs

    @classmethod
    def of(cls, texts: Iterable[str]) -> "FlatTexts":
        content = bytearray()

        def append(text: str) -> int:
            content.extend(as_line(text))
            return len(content)

        line_ends = np.fromiter(map(append, texts), np.int64)
        return cls.from_lines(content, line_ends)

    @classmethod
    def from_lines(cls, content: bytearray, line_ends: Longs) -> "FlatTexts":
        """Takes over `content`, in which the texts stand one after another, each `as_line`."""
        content += PADDING
        return cls(content, np.append(0, line_ends)[:-1], line_ends - 1)

    @classmethod
    def concatenate(cls, parts: Sequence["FlatTexts"]) -> "FlatTexts":
        if len(parts) == 1:
            return parts[0]
        sizes = [len(part.content) for part in parts]
        shift = np.repeat(np.cumsum(sizes) - sizes, list(map(len, parts)))
        return cls(
            b"".join(part.content for part in parts),
            np.concatenate([part.starts for part in parts]) + shift,
            np.concatenate([part.ends for part in parts]) + shift,
        )

    def __len__(self) -> int:
        return len(self.starts)

    @overload
    def __getitem__(self, rows: int) -> str: ...

    @overload
    def __getitem__(self, rows: slice | Longs) -> list[str]: ...

    def __getitem__(self, rows: int | slice | Longs) -> str | list[str]:
        if isinstance(rows, slice | np.ndarray):
            return list(map(self._decode, self.starts[rows].tolist(), self.ends[rows].tolist()))
        return self._decode(self.starts[rows], self.ends[rows])

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(self._batches())

    def take(self, rows: Longs) -> "FlatTexts":
        return FlatTexts(self.content, self.starts[rows], self.ends[rows])

    def rewritten(self, rewrite: Callable[[list[str]], list[str]]) -> "FlatTexts":
        return FlatTexts.of(chain.from_iterable(map(rewrite, self._batches())))

    def _batches(self) -> Iterator[list[str]]:
        return (self[rows] for rows in slices(len(self), _TEXTS_AT_ONCE))

    def _decode(self, start: int, end: int) -> str:
        return single_spaced(self.content[start:end].decode(errors="surrogatepass"))
