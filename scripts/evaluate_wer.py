#!/usr/bin/env python3
"""Print perplexity and word error rate for each smoothing method.

Each model's weights are tuned on the dev lists. Its perplexity is measured on the test
references and its WER on the test lists. With no arguments, this runs on the demo in data/.
Other options, such as --json, --csv and --plot, go on to `lmtool compare`.
"""

import argparse
from pathlib import Path

from lmtool.cli.main import cli

DEMO = Path(__file__).resolve().parent.parent / "data"
DEMO_FILES = {
    "dev-nbest": "dev.nbest.tsv",
    "dev-ref": "dev.ref",
    "test-nbest": "test.nbest.tsv",
    "test-ref": "test.ref",
}
METHODS = "katz,interpolation,witten-bell,modified-kneser-ney"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--train", nargs="+", metavar="TEXT", help="training text")
    for option in DEMO_FILES:
        parser.add_argument(f"--{option}", dest=option, metavar="FILE")
    parser.add_argument(
        "--orders", "--order", default="3", metavar="N,...", help="default: %(default)s"
    )
    parser.add_argument("--methods", "--smoothing", default=METHODS, help="default: %(default)s")
    known, others = parser.parse_known_args()

    options = {name: value for name, value in vars(known).items() if value}
    if not options.keys() & {"train", *DEMO_FILES}:
        options |= {option: DEMO / name for option, name in DEMO_FILES.items()}
        options["train"] = [str(DEMO / "train.txt")]
    elif not {"train", "test-nbest"} <= options.keys():
        parser.error("give --train and --test-nbest, or no files at all for the demo")
    train = options.pop("train")
    flags = [f"--{name}={value}" for name, value in options.items()]
    cli(["compare", *train, *flags, *others], prog_name="lmtool")


if __name__ == "__main__":
    main()
