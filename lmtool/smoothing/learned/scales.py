"""Statistics as single bytes, which is precise enough and lets millions of n-grams have dozens."""

import numpy as np

from lmtool.kernels import Array, Bytes, Doubles

_MAX_BYTE = 255
_STEPS_PER_NAT = 16
_FLAG_STEPS = 64


def log_count(count: Array) -> Bytes:
    return rounded(_STEPS_PER_NAT * np.log(count.astype(np.float32) + 1))


def surprise(prob: Array) -> Bytes:
    return rounded(-_STEPS_PER_NAT * np.log(np.maximum(prob, 1e-9).astype(np.float32)))


def share(fraction: Array) -> Bytes:
    return rounded(_MAX_BYTE * fraction)


def fine_share(fraction: Array) -> Bytes:
    """Finer near zero, where a small source with a great weight still matters."""
    return share(np.sqrt(fraction))


def from_fine_share(byte: Bytes) -> Doubles:
    return np.asarray(np.square(byte / _MAX_BYTE))


def flag(is_so: Array) -> Bytes:
    return rounded(np.float32(_FLAG_STEPS) * is_so)


def rounded(values: Array) -> Bytes:
    return np.asarray((values + 0.5).clip(0, _MAX_BYTE).astype(np.uint8))
