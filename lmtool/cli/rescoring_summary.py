"""The outcome of rescoring, as `rescore` and `tune` print it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from lmtool.cli.error_tables import print_counts
from lmtool.cli.terminal import print_table, printable

if TYPE_CHECKING:
    from lmtool.model.protocol import WordScore
    from lmtool.rescoring.choice import Rescoring
    from lmtool.rescoring.explanation import Explanation
    from lmtool.wer.evaluation import WordErrors


def figures(rescoring: Rescoring) -> dict[str, object]:
    lists = rescoring.lists
    return {
        "format": lists.format,
        "utterances": len(lists),
        "changed": rescoring.changed,
        "weights": rescoring.weights.values,
        "oov_rates": rescoring.features.oov_rates,
    }


def print_systems(systems: dict[str, WordErrors], *, err: bool = False) -> None:
    rules = next(iter(systems.values())).rules
    totals = {name: errors.total for name, errors in systems.items()}
    print_counts("", rules.rate_name, totals, err=err)
    click.echo(err=err)


def print_sentences(sentences: list[str], *, err: bool = False) -> None:
    click.echo(printable("\n".join(sentences)), err=err)


def print_explanation(explanation: Explanation, reference: str | None) -> None:
    hypotheses = explanation.hypotheses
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
    print_sentences([explanation.id + (f"  reference: {reference}" if reference else ""), ""])
    print_table(header, rows, ">" * (len(header) - 1) + "<")
    for name, pairs in explanation.words.items():
        columns = ["log10 P", "n-gram"]
        header = ["rank 1", *columns, f"rank {explanation.rival_rank}", *columns, f"gain in {name}"]
        rows = [
            [*_word_cells(p.chosen), *_word_cells(p.rival), f"{p.gain:+.2f}" if p.gain else ""]
            for p in pairs
        ]
        click.echo()
        print_table(header, rows, "<>><")


def _word_cells(score: WordScore | None) -> list[object]:
    if score is None:
        return ["*", "", ""]
    return [score.word, f"{score.log10_prob:.2f}", "OOV" if score.is_oov else score.ngram_length]
