"""The tables that show a model or a corpus, and what a build or an edit did."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple
from typing import TYPE_CHECKING, Any

from lmtool.report.terminal_text import TextTable

if TYPE_CHECKING:
    from lmtool.building.recipe import BuildSummary
    from lmtool.editing.boosting import BoostedPhrase
    from lmtool.editing.change import ModelChange
    from lmtool.editing.mixing import Mixed
    from lmtool.explore.identification import Identification
    from lmtool.model.backoff import BackoffModel

_MAX_PHRASES = 20
_MATRIX_TITLES = {
    "counts": "Counts of a row's word followed by a column's",
    "probs": "Probabilities ({smoothing})",
    "reconstructed_counts": "Reconstructed counts",
}


def build_table(summary: BuildSummary, unit: str) -> TextTable:
    sizes = {
        "Sentences": summary.sentences,
        "words" if unit == "word" else "characters": summary.words,
        "vocabulary": summary.vocabulary_size,
        "shards": summary.shards,
    }
    listed = "; ".join(f"{name}: {size:,}" for name, size in sizes.items() if size)
    rows = [[row.order, row.seen, row.ngrams, row.describe_parameters()] for row in summary.orders]
    title = f"{listed}; smoothing: {summary.smoothing}"
    return TextTable(["order", "seen", "n-grams", "parameters"], rows, ">>><", title)


def change_table(change: ModelChange) -> TextTable:
    rows = []
    for label, before, after in change.rows():
        has_change = after != before and before > 0 and before + after < math.inf
        relative = f"{after / before - 1:+.1%}" if has_change else ""
        rows.append([label, _rounded(before), _rounded(after), relative])
    return TextTable(["", "before", "after", "change"], rows)


def phrase_table(phrases: Sequence[BoostedPhrase]) -> TextTable:
    rows = []
    for phrase in phrases[:_MAX_PHRASES]:
        before = "new" if phrase.new_words else f"{phrase.log10_prob_before:.2f}"
        rows.append([phrase.text, f"{phrase.factor:g}", before, f"{phrase.log10_prob_after:.2f}"])
    if len(phrases) > _MAX_PHRASES:
        rows.append([f"({len(phrases) - _MAX_PHRASES:,} more in --json)", "", "", ""])
    return TextTable(["phrase", "factor", "log10 before", "log10 after"], rows)


def mix_table(mixed: Mixed, names: Sequence[str], models: Sequence[BackoffModel]) -> TextTable:
    header = ["model", "weight", "n-grams"]
    rows: list[list[object]] = [
        [name, f"{weight:.4f}", sum(model.ngram_counts)]
        for name, weight, model in zip(names, mixed.mixture.weights, models, strict=True)
    ]
    rows.append(["merged model", "", sum(mixed.model.ngram_counts)])
    if mixed.exact and mixed.merged:
        header += ["perplexity", "without OOVs", "shared words", "OOVs", "zeros"]
        rows.insert(-1, ["exact mixture", "", ""])
        for row, metrics in zip(rows, [*mixed.parts, mixed.exact, mixed.merged], strict=True):
            row += map(_rounded, astuple(metrics))
    return TextTable(header, rows)


def ranking_table(result: Identification) -> TextTable:
    rows = [
        [name, f"{own.perplexity:,.3f}", own.oovs, own.zero_probs]
        for name, own in result.ranking.items()
    ]
    return TextTable(["model", "perplexity", "OOVs", "zeros"], rows)


def description_tables(facts: Mapping[str, Any]) -> Iterator[TextTable]:
    """The tables of what `describe_files` found."""
    yield _sizes_table(facts)
    if counts := facts.get("counts_of_counts"):
        header = ["c", "N(c)", "Good-Turing c*", "Simple Good-Turing c*"]
        rows = [list(map(_number, row.values())) for row in counts]
        yield TextTable(header, rows, ">", f"Counts of counts of the {facts['order']}-grams")
    if matrices := facts.get("matrices"):
        for key, title in _MATRIX_TITLES.items():
            by_word = zip(matrices["words"], matrices[key].tolist(), strict=True)
            rows = [[word, *map(_number, row)] for word, row in by_word]
            yield TextTable(["", *matrices["words"]], rows, title=title.format_map(matrices))
    if listed := facts.get("continuations"):
        header = ["word", "probability", *(["count"] if listed[0]["occurrences"] else [])]
        rows = [[own["word"], _number(own["prob"]), own["occurrences"]] for own in listed]
        title = f"Continuations: {len(listed):,} of {facts['continuation_count']:,}"
        yield TextTable(header, [row[: len(header)] for row in rows], title=title)


def _sizes_table(facts: Mapping[str, Any]) -> TextTable:
    labels = {
        "sentences": "Sentences",
        "words": "Words" if facts["unit"] == "word" else "Characters",
        "order": "Order",
        "unit": "Unit",
        "vocabulary_size": "Vocabulary, with 3 symbols",
        "size_bytes": "Bytes in memory",
    }
    rows = [(label, facts[key]) for key, label in labels.items() if key in facts]
    rows.append(("Unknown word", "none" if facts["is_closed"] else facts["unknown_word"]))
    rows.append(("Normalising", ", ".join(facts["normalising"]) or "none"))
    if not facts.get("is_distribution", True):
        rows.append(("Scores", "not a distribution"))
    rows += [(f"{order}-grams", size) for order, size in enumerate(facts["ngrams"], 1)]
    return TextTable(None, [*rows, ("All n-grams", sum(facts["ngrams"]))], "<<")


def _rounded(value: float) -> object:
    return f"{value:.2f}" if isinstance(value, float) else value


def _number(value: float) -> str:
    if isinstance(value, int):
        return f"{value:,}"
    if math.isnan(value):
        return "-"
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"
