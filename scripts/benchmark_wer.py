"""Time error counting, tuning and long alignments, beside jiwer and a grid search.

    python scripts/benchmark_wer.py --lm model.arpa --set dev.tsv dev.ref --set test.tsv test.ref

The first set is the one that is tuned on. It needs the `dev` extra, for jiwer.
"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import textwrap
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import jiwer
import numpy as np
import psutil

import lmtool
from lmtool.nbest.lists import best_rows

RUNS = 3
LONG_PAIR_WORDS = 20_000
JOINED_WORDS = 100_000

Result = TypeVar("Result")
Set = tuple[lmtool.NbestLists, lmtool.Transcripts]


def timed(work: Callable[[], Result]) -> tuple[float, Result]:
    """The median seconds, and the last result."""
    seconds = []
    for _ in range(RUNS):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds), result


def require(condition: bool, failure: str) -> None:
    if not condition:
        sys.exit(failure)


def benchmark_counting(sets: list[Set]) -> None:
    references = [refs[lists.ids[index]] for lists, refs in sets for index in lists.list_of_row]
    hypotheses = [text for lists, _ in sets for text in lists.texts]
    peer_seconds, peer_wer = timed(lambda: jiwer.wer(references, hypotheses))
    count_seconds, errors = timed(lambda: lmtool.word_distances(references, hypotheses))
    align_seconds, total = timed(lambda: lmtool.word_errors(references, hypotheses).total)
    peer = jiwer.process_words(references, hypotheses)
    edits = ("substitutions", "deletions", "insertions")
    require(sum(errors) / total.words == peer_wer, "The error counts differ from jiwer's.")
    require(all(getattr(total, e) == getattr(peer, e) for e in edits), "The edits differ.")
    print(f"Errors of {len(hypotheses):,} hypotheses, equal to jiwer's")
    print(f"  jiwer.wer             {peer_seconds:6.2f} s")
    for name, seconds in (("word_distances", count_seconds), ("word_errors", align_seconds)):
        print(f"  {name:21} {seconds:6.2f} s  {peer_seconds / seconds:.1f}x faster")


def benchmark_tuning(model_path: str, lists: lmtool.NbestLists, refs: lmtool.Transcripts) -> None:
    model = lmtool.load_scorer(model_path)
    seconds, tuning = timed(lambda: lmtool.tune(lists, model, refs))
    tuned, features = tuning.weights.values, tuning.rescoring.features
    reach = 3 * abs(tuned["lm"])
    start = time.perf_counter()
    # The grid is given the tuned values of the other weights.
    grid_errors = min(
        tuning.assessment.row_errors[
            best_rows(features.totals({**tuned, "lm": lm_weight, "words": bonus}), lists.starts)
        ].sum()
        for lm_weight in np.linspace(0, reach, 50)
        for bonus in np.linspace(-4 * reach, 4 * reach, 50)
    )
    grid_seconds = time.perf_counter() - start
    print(f"Tuning on {len(lists.texts):,} hypotheses")
    errors = tuning.assessment.rescored.total.errors
    print(f"  50 x 50 grid          {grid_seconds:6.2f} s  {grid_errors:,} errors")
    print(f"  tune, with scoring    {seconds:6.2f} s  {errors:,} errors")


def run_wer(*arguments: str | Path) -> tuple[int, int]:
    """The errors that `lmtool wer` reports, and its peak memory in bytes, sampled."""
    command = [sys.executable, "-m", "lmtool", "wer", *arguments, "--json"]
    peak = 0
    with psutil.Popen(command, stdout=subprocess.PIPE) as process:
        while process.poll() is None:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.005)
        return json.load(process.stdout)["errors"], peak


def benchmark_command(lists: lmtool.NbestLists, refs: lmtool.Transcripts, folder: Path) -> None:
    references, hypotheses = (
        [refs[key] for key in lists.ids],
        [lists.texts[r] for r in lists.first_rows],
    )
    count = (
        np.searchsorted(np.cumsum([len(text.split()) for text in references]), LONG_PAIR_WORDS) + 1
    )
    long_pair = [" ".join(references[:count])], [" ".join(hypotheses[:count])]
    print("lmtool wer, as a process")
    for name, texts, flags in (
        (f"{len(references):,} utterances", (references, hypotheses), []),
        (f"{len(long_pair[0][0].split()):,} words in one", long_pair, []),
        ("the same, --sclite", long_pair, ["--sclite"]),
    ):
        paths = folder / "ref", folder / "hyp"
        for path, lines in zip(paths, texts, strict=True):
            path.write_text("\n".join(lines) + "\n", encoding="utf-8")
        arguments = [*paths, "--format", "plain", *flags]
        seconds, (errors, peak) = timed(lambda arguments=arguments: run_wer(*arguments))
        print(f"  {name:21} {seconds:6.2f} s  {peak / 1e6:,.0f} MB  {errors:,} errors")


def benchmark_joining(sets: list[Set], folder: Path) -> None:
    """Ten hours of speech: a line for each utterance, against lines of subtitle length."""
    pairs = [
        (refs[key], lists.texts[row])
        for lists, refs in sets
        for key, row in zip(lists.ids, lists.first_rows, strict=True)
    ]
    count = np.searchsorted(np.cumsum([len(ref.split()) for ref, _ in pairs]), JOINED_WORDS) + 1
    references, hypotheses = zip(*pairs[:count], strict=True)
    paths = folder / "ref", folder / "hyp"
    paths[0].write_text("\n".join(references), encoding="utf-8")
    paths[1].write_text(textwrap.fill(" ".join(hypotheses), break_long_words=False), "utf-8")
    seconds, (errors, peak) = timed(lambda: run_wer(*paths, "--format", "plain", "--join"))
    name = f"{sum(len(text.split()) for text in references):,} words, --join"
    print(f"  {name:21} {seconds:6.2f} s  {peak / 1e6:,.0f} MB  {errors:,} errors")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--set", nargs=2, action="append", required=True, metavar=("NBEST", "REF"))
    parser.add_argument("--lm", metavar="MODEL", help="also time tuning, with this model")
    arguments = parser.parse_args()
    sets = [
        (lmtool.read_nbest(nbest), lmtool.read_transcripts(ref)) for nbest, ref in arguments.set
    ]
    benchmark_counting(sets)
    if arguments.lm:
        benchmark_tuning(arguments.lm, *sets[0])
    with tempfile.TemporaryDirectory() as folder:
        benchmark_command(*sets[-1], Path(folder))
        benchmark_joining(sets, Path(folder))


if __name__ == "__main__":
    main()
