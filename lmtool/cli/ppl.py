"""`lmtool ppl`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import click

import lmtool
from lmtool.cli.options import INPUT, Command, NumberList, Reader, lm_unit_option, text_options
from lmtool.cli.terminal import print_json, print_table

if TYPE_CHECKING:
    from lmtool.model.perplexity import ScoredBlock
    from lmtool.storage.loading import Unit


@click.command("ppl", cls=Command)
@click.argument("model_path", metavar="MODEL", type=INPUT)
@click.argument("text", type=INPUT, default="-")
@click.option(
    "--per-sentence",
    is_flag=True,
    help="Also give each sentence's log10 probability, perplexity and OOVs.",
)
@click.option("--per-word", is_flag=True, help="As --per-sentence, and score each word too.")
@click.option(
    "--mix",
    "mixed_paths",
    type=INPUT,
    multiple=True,
    metavar="MODEL",
    help="Score with the exact mixture of MODEL and this one. Repeatable.",
)
@click.option(
    "--mix-weights",
    type=NumberList(float),
    metavar="W,W,...",
    help="The weight of each model in the mixture.  [default: equal]",
)
@lm_unit_option
@text_options
def command(
    model_path: str,
    text: str,
    per_sentence: bool,
    per_word: bool,
    mixed_paths: tuple[str, ...],
    mix_weights: tuple[float, ...] | None,
    lm_unit: Unit | None,
    normaliser: lmtool.Normaliser,
    read: Reader,
    as_json: bool,
) -> None:
    """Measure the perplexity of MODEL on TEXT, or on standard input.

    Words outside the vocabulary (OOVs) are scored as the unknown word; the second perplexity
    leaves them out. Any normalising asked for here comes before the model's own.

    \b
    Example:
      lmtool ppl model.arpa test.txt --per-sentence
    """
    from lmtool.model.mixture import mixed_or_alone
    from lmtool.model.perplexity import scored_blocks

    paths = [model_path, *mixed_paths]
    models = [lmtool.load_scorer(path, encoding=read.encoding, unit=lm_unit) for path in paths]
    model = mixed_or_alone(models, mix_weights)
    total, entries = lmtool.Perplexity(), list[dict[str, object]]()
    for block in scored_blocks(model, read.text(text), normaliser, per_word=per_word):
        if (per_sentence or per_word) and as_json:
            entries += _sentence_entries(block)
        elif per_sentence or per_word:
            _print_lines(block, with_header=not total.sentences)
        total += lmtool.Perplexity.from_scores(block.scores)
    if as_json:
        summary = {"sentences": total.sentences, "is_distribution": model.settings.is_distribution}
        print_json(_metrics(total) | summary | ({"per_sentence": entries} if entries else {}))
    else:
        _print_total(total)


def _metrics(result: lmtool.Perplexity) -> dict[str, object]:
    names = "perplexity perplexity_without_oov log10_prob tokens oovs oov_rate zero_probs"
    return {name: getattr(result, name) for name in names.split()}


def _sentence_entries(block: ScoredBlock) -> Iterator[dict[str, object]]:
    for index, (line, sentence) in enumerate(zip(block.lines, block.sentences, strict=True)):
        entry = {"line": line, "text": sentence, **_metrics(block.of_sentence(index))}
        if block.tokens:
            entry["words"] = [
                score._asdict() | ({"log10_prob": None} if score.is_zero else {})
                for score in block.tokens.of_sentence(index)
            ]
        yield entry


def _print_lines(block: ScoredBlock, with_header: bool) -> None:
    from lmtool.cli.score_lines import HEADER, block_lines

    click.echo(HEADER * with_header + block_lines(block), nl=False)


def _print_total(total: lmtool.Perplexity) -> None:
    rate = f" ({total.oov_rate:.2%} of words)" if total.oovs else ""
    rows: list[tuple[str, object]] = [
        ("Perplexity with OOVs", f"{total.perplexity:.3f}"),
        ("Perplexity without OOVs", f"{total.perplexity_without_oov:.3f}"),
        ("Log10 probability", f"{total.log10_prob:.3f}"),
        ("Sentences", total.sentences),
        ("Tokens, with sentence ends", total.tokens),
        ("OOVs", f"{total.oovs:,}{rate}"),
        ("Zero probabilities", total.zero_probs),
    ]
    print_table(None, rows, "<<")
