"""Plots as PNG or SVG files. They need the `plot` extra, but no display."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from lmtool.building.recipe import BuildSummary
from lmtool.errors import OptionError, import_extra
from lmtool.files import FilePath
from lmtool.files.writing import open_output

_PANEL_INCHES = (5.0, 4.2)
_STYLE = {
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "grid.alpha": 0.3,
    "legend.frameon": False,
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


@contextmanager
def _panels(path: FilePath, count: int) -> Iterator[list[Any]]:
    """Axes side by side, which are saved once they are drawn on."""
    check_plot_path(path)
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    width, height = _PANEL_INCHES
    style: Any = _STYLE
    with rc_context(style):
        figure = Figure(figsize=(1 + count * width, height), dpi=150, layout="constrained")
        yield list(figure.subplots(1, count, squeeze=False)[0])
        with open_output(path) as file:
            figure.savefig(file, format=Path(path).suffix[1:].lower(), metadata={"Date": None})


def _use_log_scale(axes: Any, which: str) -> None:
    """With plain numbers at the ticks, and enough of them in a narrow range."""
    from matplotlib import ticker

    axes.set(**{f"{which}scale": "log"})
    axis = getattr(axes, f"{which}axis")
    low, high = axis.get_view_interval()
    steps = (1, 2, 5) if high < 300 * low else (1,)
    axis.set_major_locator(
        ticker.LogLocator(subs=steps) if high > 5 * low else ticker.AutoLocator()
    )
    axis.set_major_formatter("{x:,.10g}")
    axis.set_minor_locator(ticker.NullLocator())
