"""The default word bonus: none, unless without one the models would drop whole phrases.

Every word costs a language model probability, so it prefers a hypothesis that stops early. Where
a list's hypotheses differ by a word or two, that is harmless and even removes insertions. Where
some end mid-sentence, as in many of Whisper's lists, it costs more than the model gains.
"""

from collections.abc import Iterable

import numpy as np

from lmtool.nbest.lists import Rows, Scores, best_rows
from lmtool.rescoring.defaults import rounded

# ESPnet's and PocketSphinx's dev lists stay well within these with no bonus.
_HARMLESS_WORDS_PER_LIST = 2
_HARMLESS_SHARE_OF_WORDS = 0.001

_SHARES_OF_WORD_COST = np.arange(11) / 10


def default_word_bonus(
    totals: Scores, words: Scores, models: Iterable[tuple[float, Scores]], starts: Rows
) -> float:
    """The least that keeps the first pass's length, up to what the models charge for a word.

    `totals` have no bonus, and each model is given as its weight and its scores.
    """
    firsts = starts[:-1]
    first_pass_words = words[firsts]
    cost = -sum(weight * scores[firsts].sum() for weight, scores in models)
    word_cost = max(cost, 0) / (first_pass_words + 1).sum()  # The sentence end is scored too.
    dropped_by_bonus = {}
    for share in _SHARES_OF_WORD_COST if word_cost else [0]:
        bonus = rounded(share * word_cost, 2)
        chosen = best_rows(totals + bonus * words if bonus else totals, starts)
        dropped = np.maximum(first_pass_words - words[chosen] - _HARMLESS_WORDS_PER_LIST, 0).sum()
        if dropped <= _HARMLESS_SHARE_OF_WORDS * first_pass_words.sum():
            return bonus
        dropped_by_bonus[bonus] = dropped
    return min(dropped_by_bonus, key=dropped_by_bonus.__getitem__)
