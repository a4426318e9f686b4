"""Lists in which a noisy recogniser and a noisy model each know something of the errors."""

import numpy as np

from lmtool import NbestLists


def noisy_lists(count=200, depth=8, scale=1.0, seed=0):
    """Returns the lists, a scoring function and the references."""
    random = np.random.default_rng(seed)
    lists, lm_scores, references = {}, {}, {}
    for number in range(count):
        key = f"u{number}"
        references[key] = f"{key} a b c d"
        rows = []
        for row in range(depth):
            wrong, extra = random.integers(4), random.integers(2)
            words = [f"x{row}"] * wrong + list("abcd")[wrong:] + [f"y{row}"] * extra
            text = " ".join([key, *words])
            lm_scores.setdefault(text, -3.0 * wrong - 2 * len(words) + random.normal(0, 4))
            rows.append((text, scale * (-100.0 - wrong + random.normal(0, 1.5))))
        lists[key] = sorted(rows, key=lambda row: -row[1])
    return NbestLists.from_dict(lists), lambda texts: [lm_scores[t] for t in texts], references
