"""`lmtool ppl`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import click

import lmtool
from lmtool.cli.options import (
    INPUT,
    Command,
    NumberList,
    drop_ids_option,
    encoding_option,
    json_option,
    normaliser_options,
    threads_option,
)
from lmtool.cli.terminal import print_json, print_table, printable
from lmtool.errors import OptionError
from lmtool.progress import note


@click.command("ppl", cls=Command)
@click.argument("model_path", metavar="MODEL", type=INPUT)
@click.argument("text", type=INPUT, default="-")
@click.option("--per-sentence", is_flag=True, help="Also give each sentence's figures.")
@click.option("--per-word", is_flag=True, help="Also give each sentence's and each word's.")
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
@normaliser_options
@drop_ids_option
@encoding_option
@threads_option
@json_option
def command(
    model_path: str,
    text: str,
    per_sentence: bool,
    per_word: bool,
    mixed_paths: tuple[str, ...],
    mix_weights: tuple[float, ...] | None,
    normaliser: lmtool.Normaliser,
    drop_ids: bool,
    encoding: str | None,
    as_json: bool,
) -> None:
    """Measure the perplexity of MODEL on TEXT, or on standard input.

    Words outside the vocabulary (OOVs) are scored as the unknown word; the second perplexity
    leaves them out. Any normalising asked for here comes before the model's own.

    \b
    Example:
      lmtool ppl model.arpa test.txt --per-sentence
    """
    model = _load([model_path, *mixed_paths], mix_weights, encoding)
    is_distribution = not isinstance(model, lmtool.BackoffModel) or model.settings.is_distribution
    if not is_distribution:
        note("This model's scores are not a distribution, so its perplexity cannot be compared.")
    files = lmtool.TextFiles(text, encoding=encoding, drop_ids=drop_ids)
    details: dict[str, Any] = {}
    if per_sentence or per_word:
        total = lmtool.Perplexity()
        for line, sentence, result in lmtool.sentence_perplexities(
            model, files, normaliser=normaliser
        ):
            total += result
            words = model.score_words(sentence) if per_word else []
            if as_json:
                entry = {"line": line, "text": sentence, **_figures(result)}
                entry |= {"words": list(map(_word_figures, words))} if per_word else {}
                details.setdefault("per_sentence", []).append(entry)
            else:
                is_first = total.sentences == 1
                click.echo("\n".join(_sentence_lines(line, sentence, result, words, is_first)))
    else:
        total = lmtool.perplexity(model, files, normaliser=normaliser)
    if as_json:
        summary = {"sentences": total.sentences, "is_distribution": is_distribution}
        print_json(_figures(total) | summary | details)
    else:
        _print_total(total)


def _load(
    paths: list[str], weights: tuple[float, ...] | None, encoding: str | None
) -> lmtool.LanguageModel:
    if len(paths) == 1:
        if weights is not None:
            raise OptionError("--mix-weights needs further models. Name each with --mix.")
        return lmtool.load_scorer(paths[0], encoding=encoding)
    models = [lmtool.load_model(path, encoding=encoding) for path in paths]
    return lmtool.Mixture(models, weights)


def _figures(result: lmtool.Perplexity) -> dict[str, Any]:
    names = "perplexity perplexity_without_oov log10_prob tokens oovs oov_rate zero_probs"
    return {name: getattr(result, name) for name in names.split()}


def _word_figures(score: lmtool.WordScore) -> dict[str, Any]:
    return score._asdict() | ({"log10_prob": None} if score.is_zero else {})


def _sentence_lines(
    line: int, text: str, result: lmtool.Perplexity, words: list[lmtool.WordScore], is_first: bool
) -> Iterator[str]:
    """Tab-separated, so that they can be streamed and cut."""
    if is_first:
        yield "line\tlog10_prob\tperplexity\toovs\ttext"
    figures = f"{line}\t{result.log10_prob:.4f}\t{result.perplexity:.2f}\t{result.oovs}"
    yield f"{figures}\t{printable(' '.join(text.split()))}"
    for score in words:
        log10_prob = "-inf" if score.is_zero else f"{score.log10_prob:.4f}"
        oov = "OOV" if score.is_oov else ""
        yield f"\t{log10_prob}\t{score.ngram_length}-gram\t{oov}\t{printable(score.word)}"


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
