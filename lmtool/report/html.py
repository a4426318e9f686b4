"""The report as one web page that needs no other file and no network.

Alignments travel as JSON and are drawn a page at a time by report.js, always as text nodes.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib import metadata
from importlib.resources import files
from typing import NamedTuple

import jinja2

from lmtool.errors import OptionError
from lmtool.files import FilePath
from lmtool.files.writing import check_outputs, open_output
from lmtool.rescoring.choice import Rescoring
from lmtool.rescoring.diagnosis.assessment import Assessment
from lmtool.rescoring.diagnosis.error_grid import ErrorGrid, error_grid
from lmtool.wer.aligned_set import WordErrors, describe_origins, files_behind
from lmtool.wer.confidence_quality import ConfidenceQuality, figure
from lmtool.wer.counts import ErrorCounts, percent, rate
from lmtool.wer.significance import against_first, interval_text, wer_interval

_COMMON_ERRORS = 12
_NAMED_FILES = 4


class _Cell(NamedTuple):
    """`shade` runs from -1, for the fewest errors, through 0, for the first pass's, to 1."""

    wer: float | None
    shade: float
    is_current: bool


def write_error_report(
    path: FilePath, systems: Mapping[str, WordErrors] | WordErrors, *, seed: int = 0
) -> None:
    """Write the errors of one system, or of several on the same utterances, as a web page."""
    systems = {"hypotheses": systems} if isinstance(systems, WordErrors) else systems
    if not systems:
        raise OptionError("The report was given no systems. Give one or more.")
    findings = []
    for name, comparison in against_first(systems, seed).items():
        lines = comparison.describe()
        findings += [f"{name} against the first: {' '.join(lines)}"] if len(systems) > 2 else lines
    _write(path, "Error report", systems, dict(systems), findings, seed)


def write_rescoring_report(
    path: FilePath, rescoring: Rescoring, assessment: Assessment, *, seed: int = 0
) -> None:
    """Write the summary, the WER surface and the alignments before and after as a web page."""
    check_outputs([path], assessment.files)
    extra: dict[str, object] = {}
    if rescoring.features.scorers:
        surface = error_grid(rescoring, assessment.row_errors)
        chosen_errors = int(assessment.row_errors[rescoring.chosen_rows].sum())
        # References with no list add the same errors everywhere.
        unlisted = assessment.rescored.total.errors - chosen_errors
        extra = {
            "surface": surface,
            "is_searched": bool(rescoring.features.feature_set.space.max_searches),
            "cells": _cells(surface, assessment.first_pass.total, unlisted),
        }
    rescored = assessment.rescored
    if rescored.alignments.keys() & rescoring.best.keys():  # Joined recordings have other ids.
        quality = ConfidenceQuality.of(rescored.alignments, rescoring.words, rescored.rules)
        rescored = replace(rescored, confidence=quality)
    aligned = {"first pass": assessment.first_pass, "rescored": rescored}
    extra |= {"origins": _inputs(rescoring, assessment)}
    findings = [*assessment.describe(), *rescoring.describe()]
    _write(path, "Rescoring report", assessment.systems | aligned, aligned, findings, seed, **extra)


def _inputs(rescoring: Rescoring, assessment: Assessment) -> list[str]:
    features, own = rescoring.features, rescoring.features.feature_set
    others = {n: f for n, f in own.scorers.as_given.items() if n not in own.scorers.models}
    named: dict[str, Sequence[FilePath]] = {
        f"Input, in the {features.lists.format} format": [*features.lists.files, *own.space.files],
        "References": [assessment.references],
        "Recogniser": [own.space.asr or ""],
        "N-gram models": own.scorers.file_names,
        "Other models": [f"{name} {feature!r}" for name, feature in others.items()],
    }
    lines = []
    for title, given in named.items():
        names = list(dict.fromkeys(map(str, filter(None, given))))
        more = f" and {len(names) - _NAMED_FILES:,} more" if len(names) > _NAMED_FILES else ""
        lines += [f"{title}: {', '.join(names[:_NAMED_FILES])}{more}."] if names else []
    return lines


def _cells(surface: ErrorGrid, first_pass: ErrorCounts, unlisted_errors: int) -> list[list[_Cell]]:
    errors = [[count + unlisted_errors for count in row] for row in surface.errors]
    changes = [count - first_pass.errors for row in errors for count in row]
    gain = max(-min(changes), 1)
    # Far-off losses would wash out the near ones.
    loss = max(min(max(changes), 3 * gain), 1)

    def cell(count: int, place: tuple[int, int]) -> _Cell:
        change = count - first_pass.errors
        shade = min(change / loss, 1) if change > 0 else -((change / gain) ** 2)
        return _Cell(rate(count, first_pass.words), shade, place == surface.current)

    return [[cell(count, (i, j)) for j, count in enumerate(row)] for i, row in enumerate(errors)]


def _write(
    path: FilePath,
    title: str,
    systems: Mapping[str, WordErrors],
    aligned: dict[str, WordErrors],
    findings: list[str],
    seed: int,
    **extra: object,
) -> None:
    check_outputs([path], files_behind(list(systems.values())))
    first, (last_name, last) = next(iter(aligned.values())), list(aligned.items())[-1]
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"percent": percent, "thousands": "{:,}".format, "figure": figure}
    page = environment.from_string(_asset("report.html")).render(
        title=title,
        style=_asset("report.css"),
        script=_asset("report.js"),
        signature=f"{first.describe()} {_release()}, seed {seed}.",
        confidences={name: e.confidence for name, e in systems.items() if e.confidence},
        keywords={name: e.keywords for name, e in systems.items() if e.keywords},
        rate_name=first.rules.rate_name,
        systems=systems,
        intervals={name: interval_text(wer_interval(e, seed=seed)) for name, e in systems.items()},
        findings=findings,
        common_name=last_name,
        common=[counter.most_common(_COMMON_ERRORS) for counter in last.common_errors()],
        names=list(aligned),
        utterances=[
            [key, *(_for_script(errors, key) for errors in aligned.values())]
            for key in first.alignments
        ],
        **{"origins": describe_origins(list(systems.values())), **extra},
    )
    with open_output(path) as file:
        file.write(f"{page}\n".encode(errors="backslashreplace"))  # File names may not be text.


def _release() -> str:
    try:
        return f"lmtool {metadata.version('lmtool')}"
    except metadata.PackageNotFoundError:
        return "lmtool"


def _for_script(errors: WordErrors, key: str) -> list[object]:
    """An alignment, and then any confidences of its words as percentages."""
    # JavaScript and Python disagree on what white space is.
    parts: list[object] = [" ".join(text.split()) for text in errors.alignments[key]]
    if errors.confidence:
        own = errors.confidence.by_id[key].tolist()
        parts.append([round(100 * each) if math.isfinite(each) else None for each in own])
    return parts


def _asset(name: str) -> str:
    return files("lmtool.report").joinpath(name).read_text(encoding="utf-8")
