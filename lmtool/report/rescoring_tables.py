"""The tables of `rescore --explain` and of `compare`."""

from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from lmtool.model.protocol import WordScore
from lmtool.report.terminal_text import TextTable, printable
from lmtool.rescoring.diagnosis.explanation import Explanation
from lmtool.wer.counts import percent

if TYPE_CHECKING:
    from lmtool.explore.results import Comparison


def explanation_tables(
    explanation: Explanation, references: Mapping[str, str]
) -> Iterator[TextTable]:
    hypotheses, reference = explanation.hypotheses, references.get(explanation.id)
    header = ["rank", "was", "total", "posterior", *hypotheses[0].parts, "text"]
    rows = [
        [
            hypothesis.rank,
            hypothesis.first_pass_rank,
            f"{hypothesis.total:.2f}",
            f"{hypothesis.posterior:.3f}",
            *(f"{part + 0:.2f}" for part in hypothesis.parts.values()),
            hypothesis.text,
        ]
        for hypothesis in hypotheses
    ]
    title = printable(explanation.id + (f"  reference: {reference}" if reference else ""))
    yield TextTable(header, rows, ">" * (len(header) - 1) + "<", title + "\n")
    for name, pairs in explanation.words.items():
        columns = ["log10 P", "n-gram"]
        header = ["rank 1", *columns, f"rank {explanation.rival_rank}", *columns, f"gain in {name}"]
        rows = [
            [*_word_cells(p.chosen), *_word_cells(p.rival), f"{p.gain:+.2f}" if p.gain else ""]
            for p in pairs
        ]
        yield TextTable(header, rows, "<>><")


def _word_cells(score: WordScore | None) -> list[object]:
    if score is None:
        return ["*", "", ""]
    length = "OOV" if score.is_oov else score.ngram_length or ""
    return [score.word, f"{score.log10_prob:.2f}", length]


def comparison_table(comparison: "Comparison") -> TextTable:
    columns: dict[str, tuple[str, Callable[[Any], object]]] = {
        "name": ("model", str),
        "order": ("order", int),
        "train_words": ("words", int),
        "train_perplexity": ("train ppl", "{:,.2f}".format),
        "perplexity": ("test ppl", "{:,.2f}".format),
        "perplexity_without_oov": ("without OOV", "{:,.2f}".format),
        "oov_rate": ("OOV", percent),
        "ngrams": ("n-grams", int),
        "size_bytes": ("MB", lambda size: f"{size / 1e6:,.2f}"),
        "wer": ("WER", percent),
        "errors": ("errors", int),
    }
    records = [row.to_dict() for row in comparison.rows]
    for record in records:
        record["name"] += "" if record["is_distribution"] else "*"
    if len({row.share for row in comparison.rows} - {None}) == 1:
        del columns["train_words"]
    if assessment := comparison.rows[0].assessment:
        records.insert(0, {"name": "first pass", **assessment.first_pass.total.to_dict()})
        records.append({"name": "oracle", **assessment.oracle.total.to_dict()})
    else:
        del columns["wer"], columns["errors"]
    rows = [
        ["" if record.get(key) is None else show(record[key]) for key, (_, show) in columns.items()]
        for record in records
    ]
    return TextTable([title for title, _ in columns.values()], rows)


def comparison_caveats(comparison: "Comparison") -> Iterator[str]:
    if any(row.test.oovs for row in comparison.rows):
        yield "Methods give <unk> different probabilities: compare their perplexity without OOVs."
    if not all(row.is_distribution for row in comparison.rows):
        yield "* Its scores are not a distribution, so its perplexities cannot be compared."
