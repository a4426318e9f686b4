"""The table that a comparison of models ends in."""

import math
from dataclasses import dataclass, field
from typing import Any

from lmtool.files import FilePath
from lmtool.files.tables import write_csv
from lmtool.files.writing import check_outputs
from lmtool.model.perplexity import Perplexity
from lmtool.rescoring.diagnosis.assessment import Assessment
from lmtool.rescoring.weights import Weights


@dataclass(frozen=True, kw_only=True)
class ComparisonRow:
    """One model. The training metrics are None for a model that came finished.

    Attributes:
        name: The smoothing method with its options, or the finished model's name.
        size_bytes: The size of the model's arrays, in memory or in a binary file.
        is_distribution: If not, its perplexities cannot be compared with the others.
        weights: The weights that gave `assessment`, the word errors on the test lists.
    """

    name: str
    order: int
    share: float | None = None
    train_words: int | None = None
    train_perplexity: float | None = None
    vocabulary_size: int
    ngrams: int
    size_bytes: int
    is_distribution: bool
    test: Perplexity
    weights: Weights | None
    assessment: Assessment | None

    def to_dict(self) -> dict[str, Any]:
        nested = ("test", "weights", "assessment")
        metrics = {name: value for name, value in vars(self).items() if name not in nested}
        for name in ("perplexity", "perplexity_without_oov", "oov_rate", "zero_probs"):
            metrics[name] = getattr(self.test, name)
        if self.weights and self.assessment:
            errors = self.assessment.rescored.total
            metrics |= {"wer": errors.wer, "errors": errors.errors}
            metrics |= {f"weight_{name}": value for name, value in self.weights.values.items()}
        return metrics


@dataclass(frozen=True)
class Comparison:
    """A row per model: by share, method and order, then the finished models.

    `files` are those that it was measured on, which no output overwrites.
    """

    rows: tuple[ComparisonRow, ...]
    files: tuple[FilePath, ...] = field(default=(), compare=False, repr=False)

    def to_dict(self) -> dict[str, Any]:
        metrics: dict[str, Any] = {"rows": [row.to_dict() for row in self.rows]}
        if assessment := self.rows[0].assessment:
            metrics["first_pass"] = assessment.first_pass.total.to_dict()
            metrics["oracle"] = assessment.oracle.total.to_dict()
        return metrics

    def write_csv(self, path: FilePath) -> None:
        """One line per model. An undefined metric is an empty cell, and an infinite one `inf`."""
        check_outputs([path], self.files)
        records = [row.to_dict() for row in self.rows]
        header = list({name: None for record in records for name in record})
        write_csv(path, header, ([_cell(r.get(name)) for name in header] for r in records))


def _cell(value: object) -> object:
    return None if isinstance(value, float) and math.isnan(value) else value
