"""Whether KenLM, Kaldi and PocketSphinx will take an ARPA file. The tests ask the real ones."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from lmtool.storage.arpa.deviations import Deviation


@dataclass(frozen=True)
class Verdict:
    """Why a loader refuses a file, and what it gets wrong or leaves out if it does load it."""

    refusals: tuple[str, ...]
    caveats: tuple[str, ...]

    @property
    def loads(self) -> bool:
        return not self.refusals

    def findings(self) -> list[str]:
        refusals = [f"refuses it: {reason}" for reason in self.refusals]
        return refusals or [f"loads it, but {caveat}" for caveat in self.caveats] or ["loads it"]


class _Consumer(NamedTuple):
    orders: range | None
    refuses: set[Deviation]
    mishandles: dict[Deviation, str]


_UNREADABLE = {Deviation.UTF_16, Deviation.CR}
_CONSUMERS = {
    "KenLM": _Consumer(
        range(2, 7),
        _UNREADABLE
        | {
            Deviation.BYTE_ORDER_MARK,
            Deviation.PREAMBLE,
            Deviation.SPACE_BEFORE_EQUALS,
            Deviation.NO_BLANK_AFTER_COUNTS,
            Deviation.PADDED_HEADING,
            Deviation.SPACE_SEPARATED,
            Deviation.TRAILING_SPACE,
            Deviation.INFINITE_BACKOFF,
            Deviation.TEXT_AFTER_END,
            Deviation.COUNT_TOO_HIGH,
            Deviation.COUNT_TOO_LOW,
            Deviation.TOP_BACKOFF,
            Deviation.POSITIVE_PROB,
            Deviation.MISSING_PREFIX,
            Deviation.MANY_MISSING_SUFFIXES,
            Deviation.RESPELLED_BOUNDARY,
            Deviation.NO_START,
            Deviation.NO_END,
            Deviation.DECIMAL_COMMA,
        },
        {
            Deviation.COMPRESSED: "only some builds decompress it",
            Deviation.NO_UNKNOWN: "unknown words score -100",
            Deviation.OTHER_UNKNOWN: "unknown words score -100",
        },
    ),
    "Kaldi": _Consumer(
        None,
        _UNREADABLE
        | {
            Deviation.COMPRESSED,
            Deviation.BYTE_ORDER_MARK,
            Deviation.TOP_BACKOFF_ZERO,
            Deviation.INFINITE_PROB,
            Deviation.INFINITE_BACKOFF,
            Deviation.COUNT_TOO_LOW,
            Deviation.RESPELLED_BOUNDARY,
            Deviation.NO_START,
            Deviation.KALDI_SYMBOL,
        },
        {
            Deviation.CRLF: "it is misread, as the CR joins the last word",
            Deviation.DECIMAL_COMMA: "their fractions are lost",
            Deviation.REPEATED: "each gets two arcs",
            Deviation.MISSING_PREFIX: "their n-grams are dropped",
            Deviation.BOUNDARY_INSIDE: "they are dropped",
            Deviation.NO_END: "no path ends",
        },
    ),
    "PocketSphinx": _Consumer(
        range(1, 6),
        _UNREADABLE | {Deviation.SPACE_BEFORE_EQUALS},
        {
            Deviation.COMPRESSED: "it logs errors",
            Deviation.DECIMAL_COMMA: "their fractions are lost",
            Deviation.COUNT_TOO_HIGH: "it logs an error",
            Deviation.COUNT_TOO_LOW: "the surplus is ignored",
            Deviation.MISSING_PREFIX: "their n-grams go unused",
            Deviation.RESPELLED_BOUNDARY: "the decoder refuses it",
            Deviation.NO_END: "the decoder refuses it",
        },
    ),
}


def verdicts(order: int, deviations: Counter[Deviation]) -> dict[str, Verdict]:
    return {name: _verdict(consumer, order, deviations) for name, consumer in _CONSUMERS.items()}


def loaders_that_refuse_order(order: int) -> list[str]:
    return [name for name, verdict in verdicts(order, Counter()).items() if not verdict.loads]


def _verdict(consumer: _Consumer, order: int, deviations: Counter[Deviation]) -> Verdict:
    refusals = [
        deviation.finding(n) for deviation, n in deviations.items() if deviation in consumer.refuses
    ]
    if consumer.orders and order not in consumer.orders:
        refusals.append(f"it takes orders {consumer.orders[0]} to {consumer.orders[-1]}")
    caveats = [
        f"{deviation.finding(n)}, so {consumer.mishandles[deviation]}"
        for deviation, n in deviations.items()
        if deviation in consumer.mishandles
    ]
    return Verdict(tuple(refusals), tuple(caveats))
