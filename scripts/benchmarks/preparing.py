"""`prepare` beside wetext: word errors against a reader's words, and speed.

    scripts/benchmark.py preparing PAIRS.tsv PROSE

PAIRS has a header, and a sentence as written and as spoken on each line. PROSE is repeated to make
a million words or more. It needs `pip install wetext`. Nothing else should run meanwhile.
"""

import argparse
import logging
import re
import tempfile
import time
from pathlib import Path

import lmtool
from benchmarks.measuring import LMTOOL, Measurement, in_turn, measure, print_header, print_row
from lmtool.files.reading import read_lines


def words(text: str) -> str:
    return " ".join(re.findall(r"[a-z0-9']+", text.lower()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pairs", type=Path)
    parser.add_argument("prose", type=Path)
    parser.add_argument("--runs", type=int, default=3)
    arguments = parser.parse_args()
    print_header()
    time_a_million_words(arguments.prose, arguments.runs)
    compare_with_wetext(arguments.pairs)


def time_a_million_words(path: Path, runs: int) -> None:
    prose = "\n".join([*read_lines(path), ""])
    count = len(prose.split())
    copies = -(-1_000_000 // count)
    with tempfile.TemporaryDirectory() as folder:
        (text := Path(folder, "prose.txt")).write_text(prose * copies, "utf-8")
        tokens = Path(__file__).parents[2] / "data/tokens.txt"
        flags = ["--tokens", tokens, "--keep-repeats", "-o", Path(folder, "text.txt")]
        [ours] = in_turn(runs, lambda: measure([*LMTOOL, "prepare", text, *flags]))
    print_row(f"Preparing {count * copies:,} words of prose", ours)


def compare_with_wetext(path: Path) -> None:
    from wetext import Normalizer

    logging.getLogger("lmtool").disabled = True

    written, spoken = zip(*(line.split("\t") for line in list(read_lines(path))[1:]), strict=True)
    peer, prepare = Normalizer(lang="en", operator="tn"), lmtool.prepare
    systems = {
        "As written": lambda: written,
        "wetext": lambda: list(map(peer.normalize, written)),
        "lmtool": lambda: [" ".join(prepare([line], language="en")) for line in written],
    }
    times, errors = {}, {}
    for name, run in systems.items():
        started = time.perf_counter()
        output = run()
        times[name] = Measurement(time.perf_counter() - started)
        errors[name] = lmtool.word_distances(list(map(words, spoken)), list(map(words, output)))
    print_row(f"{len(written)} sentences, a call each", times["lmtool"], "wetext", times["wetext"])
    print("\n| Word errors | Even rows | Odd rows | All |\n| --- | --- | --- | --- |")
    for name, own in errors.items():
        print(f"| {name} | {sum(own[1::2]):,} | {sum(own[::2]):,} | {sum(own):,} |")


if __name__ == "__main__":
    main()
