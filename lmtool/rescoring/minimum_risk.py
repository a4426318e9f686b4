"""The hypothesis with the fewest expected word errors (Stolcke, Konig and Weintraub, 1997)."""

from collections.abc import Sequence

import numpy as np
from rapidfuzz.distance import Levenshtein
from rapidfuzz.process import cdist

from lmtool.nbest.lists import NbestLists, Scores
from lmtool.parallel import slices
from lmtool.progress import stage
from lmtool.wer.alignment import check_lengths

_NEGLIGIBLE_POSTERIOR = 1e-9
_CELLS_AT_ONCE = 1 << 22


def expected_errors(lists: NbestLists, texts: Sequence[str], posteriors: Scores) -> Scores:
    """Each row's word errors against the others of its list, averaged by their posteriors."""
    check_lengths(texts)
    risks = np.empty(len(texts))
    with stage("Comparing hypotheses", len(lists)) as advance:
        for rows in map(lists.rows, range(len(lists))):
            sentences = [text.split() for text in texts[rows]]
            likely = np.flatnonzero(posteriors[rows] > _NEGLIGIBLE_POSTERIOR)
            truths = [sentences[at] for at in likely]
            for part in slices(len(sentences), _CELLS_AT_ONCE // len(truths) + 1):
                distances = cdist(sentences[part], truths, scorer=Levenshtein.distance)
                risks[rows][part] = (distances * posteriors[rows][likely]).sum(axis=1)
            advance(1)
    return risks
