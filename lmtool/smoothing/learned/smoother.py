"""The method itself: modified Kneser-Ney's masses, each times a learned factor."""

from collections.abc import Sequence

import numpy as np

from lmtool.counts.ngram_counts import OrderCounts
from lmtool.parallel import slices
from lmtool.smoothing.kneser_ney import ModifiedKneserNey
from lmtool.smoothing.learned.batches import Training
from lmtool.smoothing.learned.dispersion import SourcedText
from lmtool.smoothing.learned.fitting import fit_correction
from lmtool.smoothing.learned.network import TILE, as_tiles
from lmtool.smoothing.learned.network_inputs import features_of
from lmtool.smoothing.learned.profiles import describe
from lmtool.smoothing.method import ContextBlock, Mass, Parameters, Smoother, TrainingStatistics

_NGRAMS_IN_CACHE = 64 * TILE


class Learned(Smoother):
    """Whatever the factors, unseen words share a context's backoff, so ARPA holds the model."""

    uses_continuation_counts = True
    uses_dev_text = True
    needs_all_counts = True

    def __init__(self, statistics: TrainingStatistics, *, seed: int = 0) -> None:
        super().__init__(statistics)
        counts = statistics.counts
        assert counts is not None
        self._base = base = ModifiedKneserNey(statistics)
        orders = range(1, self.order + 1)
        discounts = [np.append(0, base.parameters(order)["discounts"]) for order in orders]

        def prepare(levels: Sequence[OrderCounts], text: SourcedText | None) -> Training:
            profiles = describe(levels, text, counts.is_closed, base)
            return Training(profiles, discounts, statistics.cutoffs, counts.is_closed)

        self._fit = fit_correction(counts, statistics.dev_tokens, prepare, seed)

    def split(self, block: ContextBlock) -> Mass:
        if self._fit is None:
            return self._base.split(block)
        training, correction = self._fit
        ngram = np.arange(block.ngrams.start, block.ngrams.stop, dtype=np.int32)
        context = block.context + np.int32(block.contexts.start)
        source_share = training.profiles[block.order - 1].source_share[block.ngrams].T
        base = training.base(block.order, ngram)
        corrected = np.empty_like(base)
        for run in slices(len(ngram), _NGRAMS_IN_CACHE):
            features = features_of(training.profiles, block.order, ngram[run], context[run])
            corrected[:, run], _ = correction.apply(
                block.order, as_tiles(features), base[:, run], source_share[:, run]
            )
        kept, discount, bonus = corrected
        backoff_mass = block.sum_by_context(discount)
        # This may be negative, but never by as much as interpolation adds.
        return Mass(kept + bonus * block.spread(backoff_mass) * block.lower_prob, backoff_mass)

    def parameters(self, order: int) -> Parameters:
        parameters = self._base.parameters(order)
        if self._fit and order == 1 and len(weight := self._fit.correction.source_weight):
            parameters["source_weights"] = (weight / weight.max()).tolist()
        return parameters
