"""What an edit did to a model: its size, and its perplexity on a text, before and after."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import zip_longest
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from lmtool.model.backoff import BackoffModel

_DEV_LABELS = {
    "perplexity": "Perplexity with OOVs",
    "perplexity_without_oov": "Perplexity without OOVs",
    "oovs": "OOVs",
}


class ModelChange:
    def __init__(self, before: BackoffModel, after: BackoffModel, dev: Sequence[str] = ()) -> None:
        from lmtool.model.perplexity import perplexity  # `--help` imports this module.

        self._models = before, after
        self._perplexities = [perplexity(model, dev) for model in self._models if dev]

    def to_dict(self) -> dict[str, object]:
        """The new model's metrics, with the old one's under "before"."""
        before, after = metrics = [model_size(model) for model in self._models]
        for own, result in zip(metrics, self._perplexities, strict=False):
            own.update({name: getattr(result, name) for name in _DEV_LABELS})
        return after | {"before": before}

    def rows(self) -> list[tuple[str, float, float]]:
        """Each metric's name, and its value before and after."""
        counts = [model.ngram_counts for model in self._models]
        by_order = enumerate(zip_longest(*counts, fillvalue=0), 1)
        rows: list[tuple[str, float, float]] = [(f"{k}-grams", a, b) for k, (a, b) in by_order]
        rows.append(("All n-grams", sum(counts[0]), sum(counts[1])))
        if self._perplexities:
            old, new = self._perplexities
            rows += [(label, getattr(old, n), getattr(new, n)) for n, label in _DEV_LABELS.items()]
        return rows


def model_size(model: BackoffModel) -> dict[str, object]:
    counts = model.ngram_counts
    return {"order": model.order, "ngrams": sum(counts), "ngram_counts": counts}
