"""Neural scores kept on disk, so that tuning, rescoring and an interrupted run pay only once.

One SQLite file serves all models, and several processes at a time. It holds hashes and scores,
and no text. It is never needed: if it fails, the work goes on without it.
"""

import hashlib
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from io import BufferedReader
from pathlib import Path
from typing import cast

import numpy as np
from numpy.typing import NDArray

from lmtool.files.compression import crc32
from lmtool.files.reading import open_binary
from lmtool.progress import note

WordLogProbs = dict[str, NDArray[np.float32]]
"""For each text, the natural-log probability of each word and then of its end."""

_FILE_NAME = "neural-scores-2.sqlite"
"""The number must go up whenever the same model, settings and text would score differently."""

_VERSION_1_FILE_NAME = "neural-scores-1.sqlite"
_MIN_WORD_LOG_PROB = -1e4
_CHECKSUM_BYTES = 4
_LOCK_WAIT_SECONDS = 30
# sqlite3 fails to decode its own message if that quotes a damaged schema.
_FAILURES = (OSError, sqlite3.Error, UnicodeDecodeError)


class ScoreCache:
    """The cache in `folder`, or with None one that keeps nothing.

    `scorer` stands for all that a score depends on, other than the text.
    """

    def __init__(self, folder: Path | None) -> None:
        self.path = folder / _FILE_NAME if folder else None

    def read(self, scorer: str, texts: Iterable[str]) -> WordLogProbs:
        keys = {text: _key(scorer, text) for text in texts}
        values = self._get(keys.values())
        found = {t: np.frombuffer(values[key], "<f4") for t, key in keys.items() if key in values}
        return found | self._read_version_1({t: key for t, key in keys.items() if t not in found})

    def write(self, scorer: str, scores: WordLogProbs) -> None:
        self._put([(_key(scorer, t), s.astype("<f4").tobytes()) for t, s in scores.items()])

    def file_digest(self, path: Path) -> bytes:
        """The file's SHA-256, which is computed again only when the file may have changed."""
        status = path.stat()
        version = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
        key = _key("file", f"{path.resolve()} {version}")
        if known := self._get([key]).get(key):
            return known
        with open_binary(path) as file:
            digest = hashlib.file_digest(cast(BufferedReader, file), "sha256").digest()
        self._put([(key, digest)])
        return digest

    def _get(self, keys: Iterable[bytes]) -> dict[bytes, bytes]:
        """The values that are there and whole."""
        stored: dict[bytes, bytes] = {}
        if self.path:
            with self._surviving_failure(), closing(_connect(self.path)) as database:
                stored = _look_up(database, keys)
        values = {key: entry[:-_CHECKSUM_BYTES] for key, entry in stored.items()}
        whole = {key: v for key, v in values.items() if _with_checksum(key, v) == stored[key]}
        if len(whole) < len(stored):
            note(f"Some entries of {self.path} were damaged, and are computed again.")
        return whole

    def _put(self, entries: list[tuple[bytes, bytes]]) -> None:
        if self.path and entries:
            rows = [(key, _with_checksum(key, value)) for key, value in entries]
            with self._surviving_failure(), closing(_connect(self.path)) as database, database:
                database.executemany("INSERT OR REPLACE INTO entries VALUES (?, ?)", rows)

    def _read_version_1(self, keys: dict[str, bytes]) -> WordLogProbs:
        """Version 1 has no checksums, so only values that cannot be scores are left out."""
        path = self.path.with_name(_VERSION_1_FILE_NAME) if self.path else None
        stored: dict[bytes, bytes] = {}
        if path and keys:
            read_only = f"{path.absolute().as_uri()}?mode=ro"
            with suppress(*_FAILURES), closing(sqlite3.connect(read_only, uri=True)) as database:
                stored = _look_up(database, keys.values())
        found = {}
        for text, key in keys.items():
            if len(stored.get(key, b"")) == 4 * (len(text.split()) + 1):
                scores = np.frombuffer(stored[key], "<f4")
                if all(_MIN_WORD_LOG_PROB < score <= 0 for score in scores.tolist()):
                    found[text] = scores
        if found:
            note(f"Some scores come from {path}, which has no checksums. Delete it to score anew.")
        return found

    @contextmanager
    def _surviving_failure(self) -> Iterator[None]:
        try:
            yield
        except _FAILURES as error:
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
    except _FAILURES:
        database.close()
        raise
    return database


def _look_up(database: sqlite3.Connection, keys: Iterable[bytes]) -> dict[bytes, bytes]:
    database.execute("BEGIN")  # Or each look-up would take the file's lock anew.
    query = "SELECT CAST(value AS BLOB) FROM entries WHERE key = ?"
    rows = ((key, database.execute(query, [key]).fetchone()) for key in keys)
    return {key: row[0] or b"" for key, row in rows if row}


def _with_checksum(key: bytes, value: bytes) -> bytes:
    """SQLite checks its own structure, but not the values in it."""
    return value + int(crc32(key + value)).to_bytes(_CHECKSUM_BYTES, "little")


def _key(scorer: str, text: str) -> bytes:
    return hashlib.sha256(f"{scorer}\0{text}".encode(errors="surrogatepass")).digest()[:16]
