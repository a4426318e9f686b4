"""Whether KenLM, Kaldi and PocketSphinx will take an ARPA file. The tests ask the real ones."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from lmtool.storage.arpa.deviations import Quirk


@dataclass(frozen=True)
class Verdict:
    """Why a loader refuses a file, and what it gets wrong or leaves out if it does load it."""

    refusals: tuple[str, ...]
    caveats: tuple[str, ...]

    @property
    def loads(self) -> bool:
        return not self.refusals


class _Consumer(NamedTuple):
    orders: range | None
    refuses: set[Quirk]
    mishandles: dict[Quirk, str]


_UNREADABLE = {Quirk.UTF_16, Quirk.CR}
_CONSUMERS = {
    "KenLM": _Consumer(
        range(2, 7),
        _UNREADABLE
        | {
            Quirk.BYTE_ORDER_MARK,
            Quirk.PREAMBLE,
            Quirk.SPACE_BEFORE_EQUALS,
            Quirk.NO_BLANK_AFTER_COUNTS,
            Quirk.PADDED_HEADING,
            Quirk.SPACE_SEPARATED,
            Quirk.TRAILING_SPACE,
            Quirk.INFINITE_BACKOFF,
            Quirk.TEXT_AFTER_END,
            Quirk.COUNT_TOO_HIGH,
            Quirk.COUNT_TOO_LOW,
            Quirk.TOP_BACKOFF,
            Quirk.POSITIVE_PROB,
            Quirk.MISSING_PREFIX,
            Quirk.MANY_MISSING_SUFFIXES,
            Quirk.RESPELLED_MARK,
            Quirk.NO_START,
            Quirk.NO_END,
        },
        {
            Quirk.COMPRESSED: "only some builds decompress it",
            Quirk.NO_UNKNOWN: "unknown words score -100",
            Quirk.OTHER_UNKNOWN: "unknown words score -100",
        },
    ),
    "Kaldi": _Consumer(
        None,
        _UNREADABLE
        | {
            Quirk.COMPRESSED,
            Quirk.BYTE_ORDER_MARK,
            Quirk.TOP_BACKOFF_ZERO,
            Quirk.INFINITE_PROB,
            Quirk.INFINITE_BACKOFF,
            Quirk.COUNT_TOO_LOW,
            Quirk.RESPELLED_MARK,
            Quirk.NO_START,
            Quirk.KALDI_SYMBOL,
        },
        {
            Quirk.CRLF: "it is misread, as the CR joins the last word",
            Quirk.REPEATED: "each gets two arcs",
            Quirk.MISSING_PREFIX: "their n-grams are dropped",
            Quirk.MARK_INSIDE: "they are dropped",
            Quirk.NO_END: "no path ends",
        },
    ),
    "PocketSphinx": _Consumer(
        range(1, 6),
        _UNREADABLE | {Quirk.SPACE_BEFORE_EQUALS},
        {
            Quirk.COMPRESSED: "it logs errors",
            Quirk.COUNT_TOO_HIGH: "it logs an error",
            Quirk.COUNT_TOO_LOW: "the surplus is ignored",
            Quirk.MISSING_PREFIX: "their n-grams go unused",
            Quirk.RESPELLED_MARK: "the decoder refuses it",
            Quirk.NO_END: "the decoder refuses it",
        },
    ),
}


def verdicts(order: int, quirks: Counter[Quirk]) -> dict[str, Verdict]:
    return {name: _verdict(consumer, order, quirks) for name, consumer in _CONSUMERS.items()}


def loaders_that_refuse_order(order: int) -> list[str]:
    return [name for name, verdict in verdicts(order, Counter()).items() if not verdict.loads]


def _verdict(consumer: _Consumer, order: int, quirks: Counter[Quirk]) -> Verdict:
    refusals = [quirk.finding(n) for quirk, n in quirks.items() if quirk in consumer.refuses]
    if consumer.orders and order not in consumer.orders:
        refusals.append(f"it takes orders {consumer.orders[0]} to {consumer.orders[-1]}")
    caveats = [
        f"{quirk.finding(n)}, so {consumer.mishandles[quirk]}"
        for quirk, n in quirks.items()
        if quirk in consumer.mishandles
    ]
    return Verdict(tuple(refusals), tuple(caveats))
