"""Rescore SLF lattices with lmtool and with plain Python over KenLM, and print a table.

    scripts/benchmark.py lattices MODEL.lmb KENLM_BINARY

Both read every file and search it exactly. Loading the libraries and the model is not timed.
"""

import argparse
import gzip
import json
import math
import re
import shutil
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from graphlib import TopologicalSorter
from pathlib import Path

from benchmarks.measuring import Measurement, in_turn, measure, print_header, print_row

LATTICES = Path(__file__).resolve().parents[3] / "shared/data/lattices/htk-news/lattices"
WEIGHTS = {"first_pass_lm": 10.0, "lm": 4.0, "words": 0.0}
COPIES = 10

Search = Callable[[Path], dict[str, str]]


def lmtool_search(model_path: str, depth: int) -> Search:
    import lmtool

    model, options = lmtool.load_scorer(model_path), lmtool.LatticeOptions(nbest=depth)

    def search(folder: Path) -> dict[str, str]:
        lattices = lmtool.read_lattices(folder, options=options)
        return dict(lmtool.rescore(lattices, model, weights=WEIGHTS).best)

    return search


def python_search(model_path: str) -> Search:
    """Viterbi over pairs of a node and a KenLM state, for lattices with words on their nodes."""
    import kenlm

    model, lm_weight = kenlm.Model(model_path), WEIGHTS["lm"] * math.log(10)

    def read(path: Path) -> tuple[dict[int, str], dict[int, list[tuple[int, float]]]]:
        words, entering = {}, defaultdict(list)
        with gzip.open(path, "rt") as lines:
            for line in lines:
                fields = dict(field.split("=", 1) for field in line.split())
                if "J" in fields:
                    score = float(fields["a"]) + WEIGHTS["first_pass_lm"] * float(fields["l"])
                    entering[int(fields["E"])].append((int(fields["S"]), score))
                elif "I" in fields:
                    words[int(fields["I"])] = fields["W"].replace("\\", "")
        return words, entering

    def best_path(path: Path) -> str:
        words, entering = read(path)
        sources = {node: [source for source, _ in arcs] for node, arcs in entering.items()}
        first, *later = TopologicalSorter(sources).static_order()
        start = kenlm.State()
        model.BeginSentenceWrite(start)
        best = {first: {start: (0.0, None)}}
        for node in later:
            word, own = words[node], best.setdefault(node, {})
            for source, arc_score in entering[node]:
                for state, (score, history) in best[source].items():
                    after, total = state, score + arc_score
                    if word not in ("!NULL", "<s>"):
                        after = kenlm.State()
                        total += lm_weight * model.BaseScore(state, word, after)
                    if after not in own or total > own[after][0]:
                        own[after] = total, (word, history)
        spoken, (_, history) = [], max(best[later[-1]].values(), key=lambda each: each[0])
        while history:
            word, history = history
            spoken.append(word)
        return " ".join(word for word in reversed(spoken) if word not in ("!NULL", "<s>", "</s>"))

    def search(folder: Path) -> dict[str, str]:
        return {re.sub(r"\.lat\.gz$", "", path.name): best_path(path) for path in folder.iterdir()}

    return search


def run_contender(name: str, model: str, folder: str, warm_up_folder: str) -> None:
    """In a process of its own, so that its peak memory is its own."""
    search = python_search(model) if name == "python" else lmtool_search(model, int(name))
    search(Path(warm_up_folder))
    started = time.perf_counter()
    texts = search(Path(folder))
    print(json.dumps([time.perf_counter() - started, texts]))


def timed(name: str | int, model: str, folder: Path, warm_up_folder: Path) -> Measurement:
    script = [sys.executable, "-m", "benchmarks.lattices", "--contender"]
    run = measure([*script, name, model, folder, warm_up_folder])
    seconds, texts = json.loads(run.output)
    return Measurement(seconds, run.peak_bytes, json.dumps(texts, sort_keys=True))


def main() -> None:
    from lmtool.lattices.options import DEFAULT_NBEST

    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("model")
    parser.add_argument("kenlm_binary")
    parser.add_argument("--lattices", type=Path, default=LATTICES)
    parser.add_argument("--runs", type=int, default=3)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        many, files = Path(scratch), sorted(given.lattices.iterdir())
        for copy in range(COPIES):
            for file in files:
                shutil.copyfile(file, many / f"{copy}-{file.name}")
        # A pass over the lattices first brings each side's model into memory.
        ours = partial(timed, model=given.model, warm_up_folder=given.lattices)
        theirs, best, lists, many_best, many_lists = in_turn(
            given.runs,
            partial(timed, "python", given.kenlm_binary, given.lattices, given.lattices),
            *(
                partial(ours, depth, folder=folder)
                for folder in (given.lattices, many)
                for depth in (1, DEFAULT_NBEST)
            ),
        )
    if not theirs.output == best.output == lists.output:
        sys.exit("The best paths differ.")
    print_header()
    print_row(f"Best paths of {len(files):,} lattices", best, "Python over KenLM", theirs)
    print_row(f"The same, with {DEFAULT_NBEST}-best lists", lists, "the same, no lists", theirs)
    print_row(f"Best paths of {COPIES * len(files):,} lattices", many_best)
    print_row(f"The same, with {DEFAULT_NBEST}-best lists", many_lists)


if __name__ == "__main__":
    run_contender(*sys.argv[2:]) if sys.argv[1:2] == ["--contender"] else main()
