"""A binary model from shards under a memory cap, beside the same build in memory.

    scripts/benchmark.py shards corpus.txt

The two files must be the same, byte for byte. Nothing else should run meanwhile.
"""

import argparse
import filecmp
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.measuring import LMTOOL, Measurement, in_turn, measure, print_header, print_row


def build(corpus: Path, model: Path, *flags: str) -> Measurement:
    model.unlink(missing_ok=True)
    options = ["--order", "4", "--binary", model, "--temp-dir", model.parent, *flags]
    return measure([*LMTOOL, "build", corpus, *options])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--memory", default="400M")
    parser.add_argument("--runs", type=int, default=3)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        capped, whole = Path(folder, "capped.lmb"), Path(folder, "whole.lmb")
        in_shards, in_memory = in_turn(
            arguments.runs,
            partial(build, arguments.corpus, capped, "--memory", arguments.memory),
            partial(build, arguments.corpus, whole),
        )
        if not filecmp.cmp(capped, whole, shallow=False):
            sys.exit("The two models differ.")
    print_header()
    work = f"Corpus to 4-gram `.lmb`, `--memory {arguments.memory}`"
    print_row(work, in_shards, "our build in memory", in_memory)


if __name__ == "__main__":
    main()
