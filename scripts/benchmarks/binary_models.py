"""A quantised .lmb and KenLM's binaries, beside the kenlm package. Prints two tables.

    build_binary probing model.arpa model.probing
    build_binary -q 8 -b 8 -a 22 trie model.arpa model.trie8
    scripts/benchmark.py binary_models model.lmb model.probing model.trie8

The three files hold the same model. Nothing else should run meanwhile.
"""

import argparse
import logging
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

import kenlm
import numpy as np

import lmtool
from benchmarks.measuring import Measurement, print_header, print_row
from benchmarks.scoring import compare, median_seconds
from lmtool.files.reading import read_lines

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"


def print_sizes(exact: lmtool.BackoffModel, ours: Path, theirs: Path, sentences: list[str]) -> None:
    def token_scores(model: Any) -> Any:
        return np.array([s.log10_prob for line in sentences for s in model.score_words(line)])

    their_model, expected = kenlm.Model(str(theirs)), token_scores(exact)
    their_scores = [score for line in sentences for score, *_ in their_model.full_scores(line)]
    print("| File | Bytes | Per n-gram | Mean error in log10 | Largest | Perplexity |")
    print("| --- | --- | --- | --- | --- | --- |")
    print(f"| Not quantised | | | | | {10 ** -expected.mean():.2f} |")
    for name, path, scores in (
        ("lmtool, 8 bits", ours, token_scores(lmtool.load_scorer(ours))),
        ("KenLM, 8-bit trie", theirs, np.array(their_scores)),
    ):
        size_bytes, error = path.stat().st_size, np.abs(scores - expected)
        print(
            f"| {name} | {size_bytes:,} | {size_bytes / sum(exact.ngram_counts):.2f} "
            f"| {error.mean():.4f} | {error.max():.3f} | {10 ** -scores.mean():.2f} |"
        )


def print_scoring(
    what: str, ours: Path, theirs: Path, batches: dict[str, list[str]], runs: int
) -> None:
    our_model, their_model = lmtool.load_scorer(ours), kenlm.Model(str(theirs))
    # The two quantisers give different scores, which `print_sizes` has compared.
    timed = compare if ours == theirs else median_seconds
    for name, batch in batches.items():
        for threads, label in (None, ""), (1, ", one thread"):
            lmtool.set_threads(threads)
            our_model.score_sentences(batch)
            seconds = timed(
                runs,
                lambda batch=batch: our_model.score_sentences(batch).log10_prob,
                lambda batch=batch: list(map(their_model.score, batch)),
            )
            _print_pair(f"{what}: score {name}{label}", seconds)
    lmtool.set_threads(None)


def print_opening(what: str, ours: Path, theirs: Path) -> None:
    openers = partial(lmtool.load_scorer, ours), partial(kenlm.Model, str(theirs))
    _print_pair(f"{what}: open", median_seconds(3, *openers))


def _print_pair(work: str, seconds: list[float]) -> None:
    print_row(work, Measurement(seconds[0]), "kenlm", Measurement(seconds[1]))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    add = parser.add_argument
    for name in "model", "probing", "trie8":
        add(name, type=Path)
    add("--text", type=Path, default=DATA / "text/librispeech-dev.txt", help="text to score")
    add("--nbest", type=Path, default=DATA / "nbest/test-clean.tsv.gz", help="lists to score")
    add("--ref", type=Path, default=DATA / "nbest/test-clean.ref", help="for the mean error")
    add("--runs", type=int, default=9, help="runs of each side")
    arguments = parser.parse_args()
    logging.getLogger("lmtool").setLevel(logging.ERROR)
    batches = {
        "n-best hypotheses": list(lmtool.read_nbest(arguments.nbest).texts),
        "running text": [line for line in read_lines(arguments.text) if line.strip()],
    }
    references = [line.partition(" ")[2] for line in read_lines(arguments.ref)]
    exact = lmtool.load_model(arguments.model)
    with tempfile.TemporaryDirectory() as folder:
        quantised, started = Path(folder, "8-bit.lmb"), time.perf_counter()
        lmtool.save_model(exact, quantised, quantise=8)
        quantising = Measurement(time.perf_counter() - started)
        print_sizes(exact, quantised, arguments.trie8, references)
        print()
        print_header()
        print_row("Quantise", quantising)
        for what, *files in (
            ("8 bits against the 8-bit trie", quantised, arguments.trie8),
            ("Probing binary", arguments.probing, arguments.probing),
            ("8-bit trie", arguments.trie8, arguments.trie8),
        ):
            print_scoring(what, *files, batches, arguments.runs)
            print_opening(what, *files)
        for what, path in ("8 bits", quantised), ("8-bit trie", arguments.trie8):
            (seconds,) = median_seconds(1, partial(lmtool.load_model, path))
            print_row(f"{what}: unpack", Measurement(seconds))


if __name__ == "__main__":
    main()
