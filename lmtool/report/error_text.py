"""What `lmtool wer` shows: tables and alignments for a terminal, and the same as JSON."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

from lmtool.report.terminal_text import TextTable, display_width, printable
from lmtool.wer.aligned_set import WordErrors, describe_origins
from lmtool.wer.alignment import Alignment
from lmtool.wer.confidence_quality import figure
from lmtool.wer.counts import ErrorCounts, percent
from lmtool.wer.keywords import KeywordCounts
from lmtool.wer.significance import (
    SystemComparison,
    against_first,
    interval_text,
    summary_cells,
    wer_interval,
)

Paint = Callable[[str, str], str]
"""Colours a cell, given the letter of its edit."""

_KEYWORD_ROWS = 20
_ROW_LABELS = ("ref ", "hyp ", "    ")


@dataclass(frozen=True, kw_only=True)
class ErrorReport:
    """The systems, and which details to show beside the summary."""

    systems: Mapping[str, WordErrors]
    seed: int
    alignments: bool
    per_utterance: bool
    per_speaker: bool
    group_by: str | None
    confusions: int
    kaldi: bool

    def to_dict(self) -> dict[str, object]:
        first, *later = map(self._metrics, self.systems.values())
        if comparisons := [comparison.to_dict() for comparison in self._comparisons.values()]:
            others = [own | {"comparison": c} for own, c in zip(later, comparisons, strict=True)]
            first |= {"second": later[0], "comparison": comparisons[0], "others": others}
        return first

    def parts(self, line_width: int, paint: Paint) -> list[TextTable | str]:
        """Tables and lines of text, in order. All are made first, so an error prints nothing."""
        parts: list[TextTable | str] = []
        for name, errors in self.systems.items():
            prefix = f"{name}: " if len(self.systems) > 1 else ""
            if self.alignments:
                parts += _alignment_lines(errors, prefix, line_width, paint)
            parts += self._detail_tables(errors, prefix)
        parts += map(_kaldi_summary, self.systems.values()) if self.kaldi else self._summary()
        if len(self.systems) == 2:
            [comparison] = self._comparisons.values()
            parts += ["", "The second against the first:", *comparison.describe()]
        return parts

    @cached_property
    def _comparisons(self) -> dict[str, SystemComparison]:
        return against_first(self.systems, self.seed)

    def _breakdowns(self, errors: WordErrors) -> Iterator[tuple[str, dict[str, ErrorCounts]]]:
        if self.per_utterance:
            yield "utterance", errors.by_utterance()
        if self.group_by or self.per_speaker:
            yield "group", errors.by_group(self.group_by) if self.group_by else errors.by_speaker()

    def _metrics(self, errors: WordErrors) -> dict[str, object]:
        metrics: dict[str, object] = {
            **errors.total.to_dict(),
            "cer": errors.cer,
            "interval": wer_interval(errors, seed=self.seed),
            "seed": self.seed,
            "settings": errors.describe(),
            **(errors.origin.to_dict() if errors.origin else {}),
        }
        if errors.confidence:
            metrics |= {"nce": errors.nce, "auc": errors.auc}
        if errors.keywords:
            metrics["keywords"] = errors.keywords.to_dict()
        if self.alignments:
            metrics["alignments"] = {key: list(a.steps()) for key, a in errors.alignments.items()}
        for title, rows in self._breakdowns(errors):
            metrics[f"per_{title}"] = {name: counts.to_dict() for name, counts in rows.items()}
        if self.confusions:
            common = errors.common_errors()._asdict()
            metrics["commonest"] = {k: n.most_common(self.confusions) for k, n in common.items()}
        return metrics

    def _detail_tables(self, errors: WordErrors, prefix: str) -> Iterator[TextTable | str]:
        for title, counts in self._breakdowns(errors):
            yield from (counts_table(prefix + title, errors.rules.rate_name, counts), "")
        if self.confusions:
            confusions, *others = (n.most_common(self.confusions) for n in errors.common_errors())
            pairs = [(" -> ".join(words), count) for words, count in confusions]
            titles = ("confusion", "deletion", "insertion")
            for title, rows in zip(titles, (pairs, *others), strict=True):
                yield from (TextTable([prefix + title, "count"], rows), "") if rows else ()
        if errors.keywords:
            yield from _keyword_table(errors.keywords, prefix)

    def _summary(self) -> list[TextTable | str]:
        first, *_ = systems = list(self.systems.values())
        extra = {
            "95% interval": [interval_text(wer_interval(e, seed=self.seed)) for e in systems],
            "SER": [percent(errors.total.ser) for errors in systems],
        }
        if first.rules.unit == "word":
            extra["CER"] = [percent(errors.cer) for errors in systems]
        if any(errors.confidence for errors in systems):
            extra |= {
                "NCE": [figure(e.nce) for e in systems],
                "AUC": [figure(e.auc) for e in systems],
            }
        settings = [printable(line) for line in (*describe_origins(systems), first.describe())]
        if len(systems) > 2:
            changes, p_texts = zip(*map(summary_cells, self._comparisons.values()), strict=True)
            extra |= {"change": ["", *changes], "significance": ["", *p_texts]}
            settings.append("Changes are against the first. p is not corrected for many tests.")
        totals = {name: errors.total for name, errors in self.systems.items()}
        return [counts_table("", first.rules.rate_name, totals, extra), "", *settings]


def counts_table(
    title: str,
    rate_name: str,
    counts: Mapping[str, ErrorCounts],
    extra_columns: Mapping[str, list[str]] | None = None,
) -> TextTable:
    extra = extra_columns or {}
    unit = {"WER": "words", "CER": "chars"}.get(rate_name, "tokens")
    rows = [
        [name, percent(c.wer), c.errors, c.words, c.substitutions, c.deletions, c.insertions, *rest]
        for (name, c), *rest in zip(counts.items(), *extra.values(), strict=True)
    ]
    return TextTable([title, rate_name, "errors", unit, "sub", "del", "ins", *extra], rows)


def _kaldi_summary(errors: WordErrors) -> str:
    """The output of Kaldi's compute-wer, which recipes search for `%WER`."""
    counts, absent = errors.total, errors.origin.absent if errors.origin else 0
    wer = "nan" if counts.wer is None else f"{100 * counts.wer:.2f}"
    return (
        f"%WER {wer} [ {counts.errors} / {counts.words}, {counts.insertions} ins, "
        f"{counts.deletions} del, {counts.substitutions} sub ]{' [PARTIAL]' if absent else ''}\n"
        f"%SER {100 * (counts.ser or 0):.2f} [ {counts.wrong_utterances} / {counts.utterances} ]\n"
        f"Scored {counts.utterances} sentences, {absent} not present in hyp."
    )


def _keyword_table(total: KeywordCounts, prefix: str) -> Iterator[TextTable | str]:
    found = total.worst_first()
    rows = []
    for name, counts in [("all keywords", total), *found[:_KEYWORD_ROWS]]:
        rates = map(percent, (counts.recall, counts.precision, counts.f1))
        rows.append([name, *rates, counts.hits, counts.in_references, counts.in_hypotheses])
    header = [prefix + "keyword", "recall", "precision", "F1", "hits", "in ref", "in hyp"]
    yield TextTable(header, rows)
    if len(found) > _KEYWORD_ROWS:
        yield f"These have the most errors. --json and --html list all {len(found):,}."
    yield ""


def _alignment_lines(errors: WordErrors, prefix: str, width: int, paint: Paint) -> Iterator[str]:
    """The reference above the hypothesis, with a letter under each error."""
    for key, alignment in errors.alignments.items():
        if (counts := alignment.counts).errors:
            yield printable(f"{prefix}{key}  ({counts.errors} wrong of {counts.words})")
            for columns in _wrapped_columns(alignment, width, paint):
                for label, cells in zip(_ROW_LABELS, zip(*columns, strict=True), strict=True):
                    yield " ".join([label, *cells]).rstrip()
            yield ""


def _wrapped_columns(
    alignment: Alignment, line_width: int, paint: Paint
) -> Iterator[list[list[str]]]:
    columns: list[list[str]] = []
    used = len(_ROW_LABELS[0])
    for edit, ref, hyp in alignment.steps():
        is_error = edit in "SDI"
        texts = [printable(ref) or "*", printable(hyp) or "*", edit if is_error else ""]
        width = max(map(display_width, texts))
        if columns and used + 1 + width > line_width:
            yield columns
            columns, used = [], len(_ROW_LABELS[0])
        cells = [text + " " * (width - display_width(text)) for text in texts]
        columns.append([paint(cell, edit) if is_error else cell for cell in cells])
        used += 1 + width
    if columns:
        yield columns
