"""What an edit did to a model: its size, and its perplexity on --dev, before and after."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import zip_longest

import click

import lmtool
from lmtool.cli.model_output import Table, size_figures
from lmtool.cli.options import (
    INPUT,
    drop_ids_option,
    encoding_option,
    json_option,
    normaliser_options,
    stacked,
    threads_option,
)

change_options = stacked(
    click.option(
        "--dev", type=INPUT, metavar="TEXT", help="Show this text's perplexity before and after."
    ),
    normaliser_options,
    drop_ids_option,
    encoding_option,
    threads_option,
    json_option,
)

_DEV_LABELS = {
    "perplexity": "Perplexity with OOVs",
    "perplexity_without_oov": "Perplexity without OOVs",
    "oovs": "OOVs",
}


def read_dev(
    path: str | None, normaliser: lmtool.Normaliser, encoding: str | None, drop_ids: bool
) -> list[str]:
    """Read before the work, so that a bad file wastes none; and once, since it may be a pipe."""
    from lmtool.text.sources import no_words_error, sentence_batches  # Imports NumPy.

    if path is None:
        return []
    files = lmtool.TextFiles(path, encoding=encoding, drop_ids=drop_ids)
    sentences = [sentence for _, batch in sentence_batches(files, normaliser) for sentence in batch]
    if not sentences:
        raise no_words_error(files)
    return sentences


class Change:
    def __init__(
        self, before: lmtool.BackoffModel, after: lmtool.BackoffModel, dev: Sequence[str] = ()
    ) -> None:
        self._models = before, after
        self._perplexities = [lmtool.perplexity(model, dev) for model in self._models if dev]

    def as_json(self) -> dict[str, object]:
        """The new model's figures, with the old one's under "before"."""
        before, after = figures = [size_figures(model) for model in self._models]
        for own, result in zip(figures, self._perplexities, strict=False):
            own.update({name: getattr(result, name) for name in _DEV_LABELS})
        return after | {"before": before}

    def as_table(self) -> Table:
        counts = [model.ngram_counts for model in self._models]
        by_order = enumerate(zip_longest(*counts, fillvalue=0), 1)
        rows: list[tuple[str, float, float]] = [(f"{k}-grams", a, b) for k, (a, b) in by_order]
        rows.append(("All n-grams", sum(counts[0]), sum(counts[1])))
        if self._perplexities:
            old, new = self._perplexities
            rows += [(label, getattr(old, n), getattr(new, n)) for n, label in _DEV_LABELS.items()]
        return [["", "before", "after", "change"], *(_compared(*row) for row in rows)]


def _compared(label: str, before: float, after: float) -> list[object]:
    has_change = after != before and before > 0 and before + after < float("inf")
    change = f"{after / before - 1:+.1%}" if has_change else ""
    return [label, before, after, change]
