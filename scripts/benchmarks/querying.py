"""Querying a model word by word, beside the kenlm package and KenLM's `query`. Prints a table.

    build_binary probing model.arpa model.probing
    scripts/benchmark.py querying model.lmb model.probing

The two files hold the same model, and `query` is on PATH. Nothing else should run meanwhile.
"""

import argparse
import re
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

import kenlm

import lmtool
import lmtool.kenlm
from benchmarks.measuring import (
    LMTOOL,
    Measurement,
    in_turn,
    measure,
    print_header,
    print_row,
    require_same,
)
from benchmarks.scoring import compare
from lmtool.files.reading import read_lines

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"


def by_base_score(module: ModuleType, model: Any, sentences: list[list[str]]) -> list[float]:
    scores, state, next_state = [], module.State(), module.State()
    for words in sentences:
        model.BeginSentenceWrite(state)
        for word in words:
            scores.append(model.BaseScore(state, word, next_state))
            state, next_state = next_state, state
    return scores


def by_full_scores(model: Any, sentences: list[str]) -> list[float]:
    return [score for sentence in sentences for score, _, _ in model.full_scores(sentence)]


def by_score(model: Any, sentences: list[str]) -> list[float]:
    return list(map(model.score, sentences))


def normalising(model: lmtool.BackoffModel, case: Any) -> lmtool.BackoffModel:
    normaliser = lmtool.Normaliser(unicode_form="NFKC", case=case, strip_punctuation=True)
    settings = replace(model.settings, text_format=lmtool.TextFormat(normaliser=normaliser))
    return lmtool.BackoffModel(model.vocabulary, model.arrays, settings)


def print_per_word(ours: Path, theirs: Path, text: Path, runs: int) -> None:
    our_run = partial(measure, [*LMTOOL, "ppl", ours, text, "--per-word"])
    their_run = partial(measure, ["sh", "-c", 'exec query "$0" < "$1"', theirs, text])
    our_run()
    measured = [
        Measurement(run.seconds, None, run.output) for run in in_turn(runs, our_run, their_run)
    ]
    found = (re.findall(r"Perplexity \w+ OOVs:?\s+(\S+)", run.output)[0] for run in measured)
    require_same("the perplexity", *map(float, found), 1e-4)
    print_row("`ppl --per-word` on the hypotheses", measured[0], "`query`, probing", measured[1])


def print_calls(our_path: Path, their_path: Path, sentences: list[str], runs: int) -> None:
    ours, theirs = lmtool.kenlm.Model(our_path), kenlm.Model(str(their_path))
    words = [sentence.split() for sentence in sentences]
    contenders = {
        "`BaseScore`": (
            partial(by_base_score, lmtool.kenlm, ours, words),
            partial(by_base_score, kenlm, theirs, words),
        ),
        "`full_scores`": [partial(by_full_scores, model, sentences) for model in (ours, theirs)],
        "`score`": [partial(by_score, model, sentences) for model in (ours, theirs)],
    }
    for call, pair in contenders.items():
        seconds = map(Measurement, compare(runs, *pair))
        print_row(f"`lmtool.kenlm`'s {call}", next(seconds), "kenlm, probing", next(seconds))


def print_normalising(path: Path, sentences: list[str], runs: int) -> None:
    plain = lmtool.load_model(path)
    rewriting = normalising(plain, "upper" if sentences[0].isupper() else "lower")
    written = [f"{sentence.capitalize()}." for sentence in sentences]
    clean = list(map(rewriting.settings.text_format.apply, written))
    pair = partial(by_score, rewriting, written), partial(by_score, plain, clean)
    seconds = map(Measurement, compare(runs, *pair))
    print_row(
        "`score` with NFKC, case and punctuation", next(seconds), "no normalising", next(seconds)
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("lmb", type=Path)
    parser.add_argument("probing", type=Path)
    parser.add_argument("--text", type=Path, default=DATA / "text/librispeech-dev.txt")
    parser.add_argument("--nbest", type=Path, default=DATA / "nbest/test-clean.tsv.gz")
    parser.add_argument("--runs", type=int, default=11)
    arguments = parser.parse_args()
    print_header()
    with tempfile.TemporaryDirectory() as folder:
        text = Path(folder, "hypotheses.txt")
        text.write_text("\n".join([*lmtool.read_nbest(arguments.nbest).texts, ""]), "utf-8")
        print_per_word(arguments.lmb, arguments.probing, text, arguments.runs)
    sentences = [line for line in read_lines(arguments.text) if line.strip()]
    print_calls(arguments.lmb, arguments.probing, sentences, arguments.runs)
    print_normalising(arguments.lmb, sentences, arguments.runs)


if __name__ == "__main__":
    main()
