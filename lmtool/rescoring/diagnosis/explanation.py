"""Why one utterance came out as it did: feature by feature, and word by word."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches

from lmtool.errors import OptionError, excerpt
from lmtool.model.protocol import WordScore
from lmtool.nbest.lists import Rows, Scores
from lmtool.rescoring.features.feature_matrix import Features
from lmtool.wer.alignment import find_edits

_SHOWN_HYPOTHESES = 10


@dataclass(frozen=True)
class RankedHypothesis:
    """`parts` holds weight times feature, for each feature that has a weight."""

    text: str
    rank: int
    first_pass_rank: int
    total: float
    posterior: float
    parts: dict[str, float]


@dataclass(frozen=True)
class WordPair:
    """One step through the chosen hypothesis and its rival. `gain` is weighted, like `parts`."""

    chosen: WordScore | None
    rival: WordScore | None
    gain: float


@dataclass(frozen=True)
class Explanation:
    """The rival is the first-pass hypothesis or, if that was chosen, the best with other words."""

    id: str
    hypotheses: list[RankedHypothesis]
    rival_rank: int
    words: dict[str, list[WordPair]]


def explain(
    utterance_id: str,
    features: Features,
    weights: Mapping[str, float],
    ranked_rows: Rows,
    totals: Scores,
    posteriors: Scores,
) -> Explanation:
    lists = features.lists
    if utterance_id not in lists.positions:
        [nearest] = get_close_matches(utterance_id, lists.ids, 1) or lists.ids[:1]
        raise OptionError(f"There is no utterance {excerpt(utterance_id)}. Try {excerpt(nearest)}.")
    span = lists.rows(lists.positions[utterance_id])
    rows = ranked_rows[span].tolist()
    others = (row for row in (span.start, *rows) if lists.text(row) != lists.text(rows[0]))
    rival = next(others, rows[0])
    weights = {name: weight for name, weight in weights.items() if weight}
    hypotheses = [
        RankedHypothesis(
            text=lists.text(row),
            rank=rank,
            first_pass_rank=row - span.start + 1,
            total=float(totals[row]),
            posterior=float(posteriors[row]),
            parts={name: w * float(features.columns[name][row]) for name, w in weights.items()},
        )
        for rank, row in enumerate(rows, 1)
        if rank <= _SHOWN_HYPOTHESES or row == rival
    ]
    words = {}
    for name, feature in features.feature_set.scorers.features.items():
        chosen, other = (feature.word_scores(features.hypotheses, r) for r in (rows[0], rival))
        if chosen is not None and other is not None:
            words[name] = _pair_words(chosen, other, weights.get(name, 0))
    return Explanation(utterance_id, hypotheses, rows.index(rival) + 1, words)


def _pair_words(chosen: list[WordScore], rival: list[WordScore], weight: float) -> list[WordPair]:
    pairs = []
    ours, theirs = iter(chosen), iter(rival)
    for edit in find_edits([s.word for s in chosen], [s.word for s in rival]):
        one, other = None if edit == "I" else next(ours), None if edit == "D" else next(theirs)
        log10_ratio = (one.log10_prob if one else 0) - (other.log10_prob if other else 0)
        pairs.append(WordPair(one, other, weight * log10_ratio * math.log(10)))
    return pairs
