"""`lmtool check`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import click

import lmtool
from lmtool.cli.options import (
    INPUT,
    Command,
    drop_ids_option,
    encoding_option,
    json_option,
    threads_option,
)
from lmtool.cli.terminal import print_json, print_table


@click.command("check", cls=Command)
@click.argument("model", type=INPUT)
@click.option("--kenlm", type=INPUT, metavar="TEXT", help="Score TEXT with real KenLM and compare.")
@click.option(
    "--tolerance",
    type=click.FloatRange(0),
    help="How far from one a context may sum.  [default: 0.0005]",
)
@drop_ids_option
@encoding_option
@threads_option
@json_option
def command(
    model: str,
    kenlm: str | None,
    tolerance: float | None,
    drop_ids: bool,
    encoding: str | None,
    as_json: bool,
) -> None:
    """Check that MODEL is well formed and that every context sums to one, and say whether KenLM,
    Kaldi and PocketSphinx will load it.

    The exit status is 1 if the form or the sums are wrong, or if KenLM disagrees.

    \b
    Example:
      lmtool check model.arpa --kenlm test.txt
    """
    text = None if kenlm is None else lmtool.TextFiles(kenlm, encoding=encoding, drop_ids=drop_ids)
    given = {} if tolerance is None else {"tolerance": tolerance}
    check = lmtool.check_model(model, kenlm_text=text, encoding=encoding, **given)
    if as_json:
        print_json(_as_json(check))
    else:
        print_table(None, _rows(check), "<<")
    if not check.passed:
        raise click.exceptions.Exit(1)


def _as_json(check: lmtool.ModelCheck) -> dict[str, Any]:
    loaders = {name.lower(): {"loads": v.loads, **asdict(v)} for name, v in check.loaders.items()}
    return asdict(check) | {
        "passed": check.passed,
        "sums": check.sums._asdict(),
        "loaders": loaders,
        "kenlm": check.kenlm and {"agrees": check.kenlm.agrees, **asdict(check.kenlm)},
    }


def _rows(check: lmtool.ModelCheck) -> Iterator[tuple[str, str]]:
    yield "N-grams", " + ".join(f"{count:,}" for count in check.ngram_counts)
    faults = [f"FAULT: {fault}" for fault in check.faults]
    yield from _labelled("Form", [*(faults or ["well formed"]), *check.remarks])
    yield "Sums", _describe_sums(check)
    for name, verdict in check.loaders.items():
        findings = [f"refuses it: {reason}" for reason in verdict.refusals]
        findings = findings or [f"loads it, but {caveat}" for caveat in verdict.caveats]
        yield from _labelled(name, findings or ["loads it"])
    if agreement := check.kenlm:
        ours, theirs = agreement.perplexity, agreement.kenlm_perplexity
        yield "Perplexity", f"{ours:.9g} by lmtool, {theirs:.9g} by KenLM"
        difference = f"at most {agreement.max_log10_difference:.2g} in log10 per word"
        if agreement.agrees:
            yield "Difference", f"{difference}, over {agreement.tokens:,} tokens: they agree"
        else:
            place = f"{agreement.worst_word} on line {agreement.worst_line}"
            yield "Difference", f"FAULT: {difference}, for {place}: they disagree"
    advice = "; `lmtool convert --renormalise` writes a clean, normalised model"
    needs_advice = check.faults or check.sums.wrong
    yield "Result", "passed" if check.passed else "FAILED" + (advice if needs_advice else "")


def _describe_sums(check: lmtool.ModelCheck) -> str:
    sums = check.sums
    if not check.is_distribution:
        return "this model's scores are not a distribution, and are not meant to sum to one"
    if not sums.wrong:
        return f"all {sums.contexts:,} contexts sum to one, within {abs(sums.worst_sum - 1):.1e}"
    return (
        f"FAULT: {sums.wrong:,} of {sums.contexts:,} contexts do not sum to one; the worst is "
        f"{sums.worst_context or 'the empty one'}, at {sums.worst_sum:.6g}"
    )


def _labelled(label: str, lines: list[str]) -> Iterator[tuple[str, str]]:
    for number, line in enumerate(lines):
        yield "" if number else label, line
