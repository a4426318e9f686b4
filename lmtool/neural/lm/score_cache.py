"""Neural scores kept on disk, so that tuning, rescoring and an interrupted run pay only once.

One SQLite file serves all models, and several processes at a time. It holds hashes and scores,
and no text. It is never needed: if it fails, the work goes on without it.
"""

import hashlib
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lmtool.progress import note

WordLogProbs = dict[str, NDArray[np.float32]]
"""For each text, the natural-log probability of each word and then of its end."""

_FILE_NAME = "neural-scores-1.sqlite"
"""The number must go up whenever the same model, settings and text would score differently."""

_LOCK_WAIT_SECONDS = 30


class ScoreCache:
    """The cache in `folder`, or with None one that keeps nothing.

    `scorer` stands for all that a score depends on, other than the text.
    """

    def __init__(self, folder: Path | None) -> None:
        self.path = folder / _FILE_NAME if folder else None

    def read(self, scorer: str, texts: Iterable[str]) -> WordLogProbs:
        texts = list(texts)
        values = self._get(_key(scorer, text) for text in texts)
        return {t: np.frombuffer(v, "<f4") for t, v in zip(texts, values, strict=False) if v}

    def write(self, scorer: str, scores: WordLogProbs) -> None:
        self._put([(_key(scorer, t), s.astype("<f4").tobytes()) for t, s in scores.items()])

    def file_digest(self, path: Path) -> bytes:
        """The file's SHA-256, which is computed again only when the file may have changed."""
        status = path.stat()
        version = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
        key = _key("file", f"{path.resolve()} {version}")
        if known := next(iter(self._get([key])), None):
            return known
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").digest()
        self._put([(key, digest)])
        return digest

    def _get(self, keys: Iterable[bytes]) -> list[bytes | None]:
        """Nothing at all if the cache is off or fails."""
        if self.path:
            with self._surviving_failure(), closing(_connect(self.path)) as database:
                database.execute("BEGIN")  # Or each look-up would take the file's lock anew.
                query = "SELECT value FROM entries WHERE key = ?"
                rows = (database.execute(query, [key]).fetchone() for key in keys)
                return [row[0] if row else None for row in rows]
        return []

    def _put(self, entries: list[tuple[bytes, bytes]]) -> None:
        if self.path and entries:
            with self._surviving_failure(), closing(_connect(self.path)) as database, database:
                database.executemany("INSERT OR REPLACE INTO entries VALUES (?, ?)", entries)

    @contextmanager
    def _surviving_failure(self) -> Iterator[None]:
        try:
            yield
        except (OSError, sqlite3.Error) as error:
            note(
                f"Neural scores cannot be kept in {self.path} ({error}). "
                "Delete it if it is damaged, or choose another folder with --neural-cache."
            )
            self.path = None


def _connect(path: Path) -> sqlite3.Connection:
    path.parent.mkdir(parents=True, exist_ok=True)
    database = sqlite3.connect(path, timeout=_LOCK_WAIT_SECONDS)
    try:
        database.execute(
            "CREATE TABLE IF NOT EXISTS entries (key BLOB PRIMARY KEY, value BLOB) WITHOUT ROWID"
        )
    except sqlite3.Error:
        database.close()
        raise
    return database


def _key(scorer: str, text: str) -> bytes:
    return hashlib.sha256(f"{scorer}\0{text}".encode(errors="surrogatepass")).digest()[:16]
