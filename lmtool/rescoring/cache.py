"""The cache feature: words heard elsewhere in the same recording are likelier to come again.

It is the log ratio of two unigram models (after Kuhn and De Mori, 1990). The background is
estimated from the other groups. The adapted model adds the counts of the group's other
utterances to that, as a Dirichlet prior. Counts are expected counts under the first pass, and an
utterance never sees its own, so an error cannot confirm itself.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import chain, count

import numpy as np

from lmtool.nbest.lists import NbestLists, Rows, Scores
from lmtool.progress import note

# Both were chosen on LibriSpeech dev-clean and dev-other.
PRIOR_WORDS = 10_000
BACKGROUND_FLOOR = 2e-6


def cache_scores(
    lists: NbestLists, texts: Sequence[str], groups: Sequence[str], posteriors: Scores
) -> Scores:
    """`texts` and `posteriors` have an entry for each row, and `groups` one for each list."""
    _note_useless_groups(groups)
    sentences = [text.split() for text in texts]
    # From here on, each array has one entry for each token of each hypothesis.
    word = _numbered(chain.from_iterable(sentences))
    row = np.repeat(np.arange(len(texts)), list(map(len, sentences)))
    utterance = lists.list_of_row[row]
    group = _numbered(groups)[utterance]

    def expected_count(key: Rows) -> Scores:
        """How many tokens are expected to share each token's key."""
        index = np.unique(key, return_inverse=True)[1]
        return np.asarray(np.bincount(index, posteriors[row]), np.float64)[index]

    in_group, group_size = expected_count(word * len(lists) + group), expected_count(group)
    cached = np.maximum(in_group - expected_count(word * len(lists) + utterance), 0)
    cache_size = group_size - expected_count(utterance)
    elsewhere = np.maximum(expected_count(word) - in_group, 0)
    background = elsewhere / np.maximum(posteriors[row].sum() - group_size, 1) + BACKGROUND_FLOOR
    ratios = (cached / background + PRIOR_WORDS) / (cache_size + PRIOR_WORDS)
    return np.asarray(np.bincount(row, np.log(ratios), len(texts)), np.float64)


def _numbered(names: Iterable[str]) -> Rows:
    numbers: defaultdict[str, int] = defaultdict(count().__next__)
    return np.fromiter(map(numbers.__getitem__, names), np.int64)


def _note_useless_groups(groups: Sequence[str]) -> None:
    if len(set(groups)) == len(groups):
        note("--group-by puts each utterance in a group of its own, so the cache is empty.")
    elif len(set(groups)) == 1:
        note(
            "--group-by makes one group. With no others to show which words are common "
            "everywhere, the cache favours all frequent words."
        )
