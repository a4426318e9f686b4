"""Plots as PNG or SVG files. They need the `plot` extra, but no display."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lmtool.errors import OptionError, import_extra
from lmtool.files import FilePath
from lmtool.files.writing import open_output

if TYPE_CHECKING:
    from lmtool.building.recipe import BuildSummary
    from lmtool.explore.results import Comparison, ComparisonRow

_PANEL_INCHES = (4.6, 4.4)
_COLORS = (*(f"C{number}" for number in range(10)), "black")
_MARKERS = "osD^vPX<>*"
_STYLE = {
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "grid.alpha": 0.3,
    "legend.frameon": False,
    "lines.markersize": 5,
    "svg.hashsalt": "lmtool",  # With no date either, equal figures give equal files.
    "text.parse_math": False,  # A file's name may hold dollar signs.
}


def check_plot_path(path: FilePath) -> None:
    """Raise now what plotting would raise after the work is done."""
    if Path(path).suffix.lower() not in (".png", ".svg"):
        raise OptionError(f"{path}: a plot is PNG or SVG. End its name in .png or .svg.")
    import_extra("matplotlib", "plot", "Plotting")


def plot_tuning_curve(summary: BuildSummary, path: FilePath) -> None:
    """Plot held-out perplexity against k, for an add-k model whose k was tuned."""
    if not summary.tuning_curve:
        raise OptionError(
            "Nothing was tuned, so there is no curve to plot. "
            "Use --smoothing add-k with --dev, and no --k."
        )
    best_k, lowest = min(summary.tuning_curve, key=lambda point: point[1])
    with _panels(path, 1) as (axes,):
        axes.plot(*zip(*summary.tuning_curve, strict=True))
        axes.plot(best_k, lowest, "o")
        axes.set(xlabel="k", ylabel="held-out perplexity")
        axes.set_title(f"Add-k: lowest perplexity {lowest:,.2f}, at k = {best_k:.3g}")
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
        _use_log_scale(axes, "y")


def plot_comparison(comparison: Comparison, path: FilePath) -> None:
    """Plot perplexity, and any WER, against the size of the training text or else the order.

    Perplexities that are infinite, or not of a distribution, have no point. The legend says so.
    """
    rows, assessment = comparison.rows, comparison.rows[0].assessment
    by_size = len({row.share for row in rows} - {None}) > 1
    series: dict[str, list[ComparisonRow]] = {}
    for row in rows:
        series.setdefault(f"{row.name}, order {row.order}" if by_size else row.name, []).append(row)
    measures: dict[str, Callable[[ComparisonRow], float]] = {
        "train perplexity": lambda row: _comparable(row, row.train_perplexity),
        "test perplexity": lambda row: _comparable(row, row.test.perplexity),
    }
    if any(row.test.oovs for row in rows):
        measures["test perplexity without OOVs"] = lambda row: _comparable(
            row, row.test.perplexity_without_oov
        )
    perplexity_panels = len(measures)
    if assessment:
        measures["test WER, %"] = lambda row: 100 * (row.to_dict()["wer"] or 0)

    with _panels(path, len(measures)) as panels:
        for axes, (title, measure) in zip(panels, measures.items(), strict=True):
            for number, (name, own) in enumerate(series.items()):
                _draw_series(axes, own, measure, by_size, name + _caveat(own), number)
            axes.set(title=title, xlabel="training words" if by_size else "order")
            if by_size:
                _use_log_scale(axes, "x")
            else:
                axes.set_xticks(sorted({row.order for row in rows}))
        for axes in panels[:perplexity_panels]:
            _use_log_scale(axes, "y")
        if assessment:
            first_pass = 100 * (assessment.first_pass.total.wer or 0)
            panels[-1].axhline(first_pass, color="black", linestyle=":", label="first pass")
        legend = panels[-1].get_legend_handles_labels()
        panels[-1].figure.legend(*legend, loc="outside lower center", ncols=3)


def _comparable(row: ComparisonRow, perplexity: float | None) -> float:
    return perplexity if perplexity and perplexity < math.inf and row.is_distribution else math.nan


def _caveat(rows: Sequence[ComparisonRow]) -> str:
    if not rows[0].is_distribution:
        return " (no true perplexity)"
    return " (infinite on test)" if any(row.test.zero_probs for row in rows) else ""


def _draw_series(
    axes: Any,
    rows: Sequence[ComparisonRow],
    measure: Callable[[ComparisonRow], float],
    by_size: bool,
    label: str,
    number: int,
) -> None:
    color, marker = _COLORS[number % len(_COLORS)], _MARKERS[number % len(_MARKERS)]
    if by_size and rows[0].train_words is None:
        axes.axhline(measure(rows[0]), linestyle="--", color=color, label=label)
    else:
        positions = [row.train_words if by_size else row.order for row in rows]
        axes.plot(positions, list(map(measure, rows)), color=color, marker=marker, label=label)


@contextmanager
def _panels(path: FilePath, count: int) -> Iterator[list[Any]]:
    """Axes in a row or a square, which are saved once they are drawn on."""
    check_plot_path(path)
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    width, height = _PANEL_INCHES
    rows, columns = (2, 2) if count == 4 else (1, count)
    style: Any = _STYLE
    with rc_context(style):
        figure = Figure((1 + columns * width, rows * height), dpi=150, layout="constrained")
        yield list(figure.subplots(rows, columns, squeeze=False).flat)
        with open_output(path) as file:
            figure.savefig(file, format=Path(path).suffix[1:].lower(), metadata={"Date": None})


def _use_log_scale(axes: Any, which: str) -> None:
    """The ticks get plain numbers, and a narrow range gets enough of them."""
    from matplotlib import ticker

    axis = getattr(axes, f"{which}axis")
    if not axis.get_data_interval()[1] > 0:
        axis.set_ticks([])
        return
    axes.set(**{f"{which}scale": "log"})
    low, high = axis.get_view_interval()
    steps = (1, 2, 5) if high < 300 * low else (1,)
    axis.set_major_locator(
        ticker.LogLocator(subs=steps) if high > 5 * low else ticker.AutoLocator()
    )
    axis.set_major_formatter("{x:,.10g}")
    axis.set_minor_locator(ticker.NullLocator())
