"""How much memory a build may take, and how much it will."""

import math
import re
from functools import cached_property
from pathlib import Path

from lmtool.container import memory_limits
from lmtool.errors import OptionError
from lmtool.progress import note
from lmtool.text.corpus import Corpus

# Python, NumPy, and Numba with the compiler that a first run loads; and blocks in flight.
BASE_BYTES = 250_000_000
_BYTES_PER_WORD_TYPE = 250
_ALWAYS_AVAILABLE_BYTES = 100_000_000
_AVAILABLE_SHARE = 0.8
_MIN_SHARD_WINDOWS = 1 << 16
_WORTHWHILE_SHARD_WINDOWS = 1 << 19
_SIZE = re.compile(r"(\d+\.?\d*|\.\d+) *(?:(%)|([kmgt]?)(i?)b?)", re.IGNORECASE)


class MemoryBudget:
    """A cap on peak resident memory. Estimates assume the worst, that no n-gram is repeated."""

    def __init__(self, cap: int | str | None) -> None:
        self._given_bytes = parse_size(cap) if isinstance(cap, str) else cap and int(cap)
        if self._given_bytes is not None and self._given_bytes < BASE_BYTES + 30_000_000:
            note(
                f"A cap of {self._given_bytes / 1e6:g} MB may be exceeded: Python and its "
                f"libraries can take {BASE_BYTES // 10**6} MB. The smallest shards will be used."
            )

    @cached_property
    def cap_bytes(self) -> int:
        if self._given_bytes is not None:
            return self._given_bytes
        return int(_AVAILABLE_SHARE * available_bytes()) + BASE_BYTES // 2

    def holds(self, tokens: int, order: int) -> bool:
        """Whether a text can be counted and smoothed in memory."""
        needed_bytes = tokens * (20 + 20 * order)
        if self._given_bytes is None and needed_bytes < _ALWAYS_AVAILABLE_BYTES:
            return True
        return tokens < 2**31 - 2 and BASE_BYTES + needed_bytes <= self.cap_bytes

    def shard_size(self, corpus: Corpus, order: int, threads: int) -> tuple[int, int]:
        """The most windows to plan for a shard, and how many of a process's threads may work."""
        room = self._room_in_windows(corpus, order)
        tasks = max(min(threads, room // _WORTHWHILE_SHARD_WINDOWS), 1)
        # Small shards stay in the cache, but the messages between them grow with the square.
        preferred = max(_WORTHWHILE_SHARD_WINDOWS, 110 * math.isqrt(len(corpus.tokens)))
        return max(min(room // tasks, preferred), _MIN_SHARD_WINDOWS), tasks

    def tasks_at_once(self, corpus: Corpus, order: int, largest_shard_windows: int) -> int:
        room = self._room_in_windows(corpus, order)
        # Only one pair of words makes a shard too large, and its n-grams repeat a good deal.
        if largest_shard_windows > 2 * max(room, _MIN_SHARD_WINDOWS):
            needed = self.cap_bytes + (largest_shard_windows // 2 - room) * _window_bytes(order)
            note(
                f"One pair of words occurs about {largest_shard_windows:,} times and cannot be "
                f"split, so memory may reach {needed // 10**6:,} MB, which is above the cap."
            )
        return max(room // max(largest_shard_windows, 1), 1)

    def _room_in_windows(self, corpus: Corpus, order: int) -> int:
        fixed_bytes = BASE_BYTES + _BYTES_PER_WORD_TYPE * len(corpus.vocabulary)
        return max(self.cap_bytes - fixed_bytes, 0) // _window_bytes(order)


def _window_bytes(order: int) -> int:
    """Shard tasks hold every order of a window and its contexts, but counts for only two."""
    return 110 + 12 * order


def parse_size(text: str) -> int:
    """Bytes from such as 500M, 1.5GB (powers of 1000), 2GiB (of 1024) or 50% (of all memory)."""
    match = _SIZE.fullmatch(text.strip())
    if not match or not float(match[1]) or (text.isdigit() and int(text) < 10**6):
        raise OptionError(f"--memory is {text!r}. Give a size with its unit, such as 500M or 2G.")
    if match[2]:
        return int(float(match[1]) / 100 * total_bytes())
    power = " kmgt".index(match[3].lower() or " ")
    return int(float(match[1]) * (1024 if match[4] else 1000) ** power)


def total_bytes(root: Path = Path("/")) -> int:
    """The machine's memory, or the container's."""
    import psutil

    limits = (limit.total_bytes for limit in memory_limits(root))
    return min([int(psutil.virtual_memory().total), *limits])


def available_bytes(root: Path = Path("/")) -> int:
    """What the machine has free, or the container."""
    import psutil

    limits = (limit.available_bytes for limit in memory_limits(root))
    return min([int(psutil.virtual_memory().available), *limits])
