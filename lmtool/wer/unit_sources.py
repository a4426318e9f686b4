"""Which written words each normalised unit came from, so that times and confidences carry over."""

from collections.abc import Callable, Sequence
from itertools import groupby

from rapidfuzz.distance import Levenshtein


def unit_sources(
    words: Sequence[str], units: Sequence[str], split: Callable[[str], list[str]]
) -> list[range]:
    """The places in `words` behind each of `units`, which are those words normalised as one text.

    Most words give the same units alone. Where they do not, as `twenty one` gives `21`, each unit
    comes from all the words of that stretch. `split` gives the units of one word.
    """
    alone = [unit for word in words for unit in split(word)]
    owners = [range(at, at + 1) for at, word in enumerate(words) for _ in split(word)]
    if alone == list(units):
        return owners
    if not alone:
        return [range(len(words))] * len(units)
    sources: list[range] = []
    opcodes = Levenshtein.opcodes(alone, units, score_hint=len(units) // 32)
    for is_equal, group in groupby(opcodes, lambda opcode: opcode.tag == "equal"):
        own = list(group)
        first, end = own[0].src_start, own[-1].src_end
        if is_equal:
            sources += owners[first:end]
        else:
            covered = owners[first:end] or [owners[max(first - 1, 0)]]
            sources += [range(covered[0].start, covered[-1].stop)] * (
                own[-1].dest_end - len(sources)
            )
    return sources
