"""The cache feature: words recognised elsewhere in a recording are likelier to come again.

It is the log ratio of two unigram models (after Kuhn and De Mori, 1990). The background is
estimated from the other groups. The adapted model adds the counts of the group's other
utterances to that, as a Dirichlet prior. Counts are expected counts under the first pass, and an
utterance never sees its own, so an error cannot confirm itself.
"""

import numpy as np

from lmtool.kernels import Array, Doubles, Ints, kernel
from lmtool.nbest.lists import Scores
from lmtool.nbest.word_ids import WordIds
from lmtool.progress import note
from lmtool.rescoring.features.feature import Feature
from lmtool.rescoring.features.hypotheses import Hypotheses
from lmtool.transcripts.speakers import group_names

CACHE = "cache"

# All three were chosen on LibriSpeech dev-clean and dev-other.
PRIOR_WORDS = 10_000
BACKGROUND_FLOOR = 2e-6
_WEIGHT_PER_SPREAD = 0.5


class CacheModel(Feature):
    """`pattern` picks the recording out of each utterance id."""

    def __init__(self, pattern: str) -> None:
        self.pattern = pattern

    def score(self, hypotheses: Hypotheses) -> Scores:
        lists, tokens = hypotheses.lists, hypotheses.units
        groups = group_names(lists.ids, self.pattern, "--cache-by")
        _note_useless_groups(groups)
        # From here on, each array has one entry for each distinct word of each utterance.
        pairs: list[tuple[Array, ...]] = [
            _distinct_pairs(tokens, number, hypotheses) for number in range(len(tokens.blocks))
        ]
        utterance, word, own = (np.concatenate([pair[at] for pair in pairs]) for at in range(3))
        group = np.unique(groups, return_inverse=True)[1][utterance]

        def expected_count(key: Array) -> Scores:
            """How many tokens are expected to share each entry's key."""
            index = np.unique(key, return_inverse=True)[1]
            return np.asarray(np.bincount(index, own), np.float64)[index]

        in_group, group_size = expected_count(word * len(lists) + group), expected_count(group)
        cached, cache_size = np.maximum(in_group - own, 0), group_size - expected_count(utterance)
        elsewhere = np.maximum(expected_count(word) - in_group, 0)
        background = elsewhere / np.maximum(own.sum() - group_size, 1) + BACKGROUND_FLOOR
        log_ratios = np.log((cached / background + PRIOR_WORDS) / (cache_size + PRIOR_WORDS))

        scores, done = np.empty(len(hypotheses)), 0
        for block, (words, _, _, pair_of_token) in zip(tokens.blocks, pairs, strict=True):
            _sum_by_row(log_ratios[done:], pair_of_token, block.row_start, scores[block.rows])
            done += len(words)
        return scores

    def default_weight(self, first_pass_spread: float) -> float:
        return _WEIGHT_PER_SPREAD * first_pass_spread


def _distinct_pairs(
    tokens: WordIds, block_number: int, hypotheses: Hypotheses
) -> tuple[Array, ...]:
    """Each distinct utterance and word of a block, its expected count, and each token's pair."""
    block = tokens.blocks[block_number]
    sizes, words = np.diff(block.row_start), tokens.table.size
    keys = np.repeat(hypotheses.lists.list_of_row[block.rows], sizes) * words + block.ids
    distinct, pair_of_token = np.unique(keys, return_inverse=True)
    masses = np.repeat(hypotheses.first_pass.posteriors[block.rows], sizes)
    counts = np.asarray(np.bincount(pair_of_token, masses), np.float64)
    return distinct // words, distinct % words, counts, pair_of_token.astype(np.int32)


@kernel
def _sum_by_row(values: Doubles, value_of_token: Ints, row_start: Ints, sums: Doubles) -> None:
    for row in range(len(sums)):
        sums[row] = 0
        for at in range(row_start[row], row_start[row + 1]):
            sums[row] += values[value_of_token[at]]


def _note_useless_groups(groups: list[str]) -> None:
    if len(set(groups)) == len(groups):
        note("--cache-by puts each utterance in a group of its own, so the cache is empty.")
    elif len(set(groups)) == 1:
        note(
            "--cache-by makes one group. With no others to show which words are common "
            "everywhere, the cache favours all frequent words."
        )
