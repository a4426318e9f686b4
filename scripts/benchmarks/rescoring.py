"""`lmtool rescore` and `tune` as whole processes, beside a plain script around kenlm.

    scripts/benchmark.py rescoring large4.lmb large4.probing FOLDER [PART...]

FOLDER keeps the made-up lists for the next run. Each is a real ESPnet list, deepened to 100 by
copies of its hypotheses in which one or two words are replaced by words drawn from all the lists.
"""

import argparse
import gzip
import random
import sys
from collections import defaultdict
from functools import partial
from pathlib import Path

from benchmarks.measuring import LMTOOL, in_turn, measure, print_header, print_row

NBEST = Path(__file__).resolve().parents[3] / "shared/data/nbest"
LISTS, DEPTH = 10_000, 100
LM_WEIGHT, WORD_BONUS = 0.36, -1.3
PLAIN_SCRIPT = f"""
import math, sys, kenlm
model, best = kenlm.Model(sys.argv[2]), {{}}
weight = {LM_WEIGHT} * math.log(10)
with open(sys.argv[1], encoding="utf-8") as rows:
    next(rows)
    for row in rows:
        key, score, text = row.rstrip("\\n").split("\\t")
        total = float(score) + weight * model.score(text) + {WORD_BONUS} * len(text.split())
        if key not in best or total > best[key][0]:
            best[key] = total, text
for key, (_, text) in best.items():
    print(f"{{key}} {{text}}".strip())
"""


def write_deep_lists(stem: Path) -> None:
    real, references = defaultdict(list), {}
    for name in ("dev-clean", "dev-other", "test-clean"):
        with gzip.open(NBEST / f"{name}.tsv.gz", "rt", encoding="utf-8") as rows:
            for key, score, text in (row.rstrip("\n").split("\t") for row in list(rows)[1:]):
                real[key].append((float(score), text.split()))
        lines = (NBEST / f"{name}.ref").read_text("utf-8").splitlines()
        references |= dict(line.split(maxsplit=1) for line in lines)
    keys, draw = list(real), random.Random(0)
    all_words = [word for key in keys for word in real[key][0][1]]
    with stem.with_suffix(".tsv").open("w") as lists, stem.with_suffix(".ref").open("w") as ref:
        lists.write("id\tscore\ttext\n")
        for number in range(LISTS):
            key = keys[number % len(keys)]
            hypotheses = list(real[key])
            while len(hypotheses) < DEPTH:
                score, words = draw.choice(real[key])
                words = list(words) or [""]
                for _ in range(draw.randint(1, 2)):
                    words[draw.randrange(len(words))] = draw.choice(all_words)
                hypotheses.append((score - draw.uniform(1, 8), words))
            hypotheses.sort(key=lambda hypothesis: -hypothesis[0])
            lists.writelines(f"{key}-{number}\t{s:.4f}\t{' '.join(w)}\n" for s, w in hypotheses)
            ref.write(f"{key}-{number} {references[key]}\n")


def write_ten_times(small: Path, large: Path) -> None:
    for suffix, header_lines in ((".tsv", 1), (".ref", 0)):
        with large.with_suffix(suffix).open("wb") as copy:
            copy.write(b"id\tscore\ttext\n" * header_lines)
            for number in range(10):
                with small.with_suffix(suffix).open("rb") as lines:
                    for _ in range(header_lines):
                        next(lines)
                    copy.writelines(b"%d-%s" % (number, line) for line in lines)


def against_script(work: str, lists: Path, arguments: argparse.Namespace, runs: int) -> None:
    weights = ["--lm-weight", str(LM_WEIGHT), "--word-bonus", str(WORD_BONUS)]
    ours = [*LMTOOL, "rescore", lists, "--lm", arguments.model, *weights]
    theirs = [sys.executable, "-c", PLAIN_SCRIPT, lists, arguments.probing]
    measure(ours)  # Compiles the kernels.
    mine, peers = in_turn(runs, partial(measure, ours), partial(measure, theirs))
    pairs = zip(mine.output.splitlines(), peers.output.splitlines(), strict=True)
    if different := sum(own != peer for own, peer in pairs):
        sys.exit(f"The choices differ in {different} lists.")
    print_row(work, mine, "a script around kenlm", peers)


def at_ten_times(command: str, small: Path, large: Path, arguments: argparse.Namespace) -> None:
    def run(stem: Path):
        lists, references = stem.with_suffix(".tsv"), stem.with_suffix(".ref")
        return measure([*LMTOOL, command, lists, "--ref", references, "--lm", arguments.model])

    [once], ten_times = in_turn(3, partial(run, small)), run(large)
    print_row(f"`{command} --ref`, 1 million hypotheses", once, "itself on 10 million", ten_times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("model", type=Path)
    parser.add_argument("probing", type=Path, help="the same model from KenLM's build_binary")
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", help="of deep, test-clean, rescore, tune; default: all")
    arguments = parser.parse_args()
    parts = arguments.parts or ["deep", "test-clean", "rescore", "tune"]
    arguments.folder.mkdir(exist_ok=True)
    small, large = arguments.folder / "million", arguments.folder / "ten-million"
    if not small.with_suffix(".ref").exists():
        write_deep_lists(small)
    print_header()
    if "deep" in parts:
        against_script("Rescore 10,000 lists of 100", small.with_suffix(".tsv"), arguments, 3)
    if "test-clean" in parts:
        lists = arguments.folder / "test-clean.tsv"
        lists.write_bytes(gzip.decompress((NBEST / "test-clean.tsv.gz").read_bytes()))
        against_script("Rescore test-clean", lists, arguments, 25)
    for command in {"rescore", "tune"}.intersection(parts):
        if not large.with_suffix(".ref").exists():
            write_ten_times(small, large)
        at_ten_times(command, small, large, arguments)


if __name__ == "__main__":
    main()
