#!/usr/bin/env python3
"""Run lmtool and its peers in turn on the same input, and print a table of medians and ratios.

    scripts/benchmark.py build load --corpus a.txt.xz --corpus b.txt --text held-out.txt
    scripts/benchmark.py SUITE ARGUMENTS...

Nothing else should run meanwhile. The inputs default to those of docs/results.md.
A suite is a file of scripts/benchmarks/, with arguments of its own; see scripts/README.md.
"""

import argparse
import bz2
import gzip
import json
import lzma
import os
import shutil
import sys
import tempfile
from functools import cached_property, partial
from importlib.util import find_spec
from pathlib import Path
from typing import NoReturn

from benchmarks.measuring import (
    LMTOOL,
    Command,
    Measurement,
    in_turn,
    measure,
    print_header,
    print_row,
    require_same,
)

SCRIPTS = Path(__file__).resolve().parent
DATA = SCRIPTS.parent.parent / "shared" / "data"
CORPUS = [DATA / "text/librispeech-train.txt.xz", DATA / "text/novels.txt.xz"]
INPUTS_OF_PART = {
    "build": ["corpus", "text"],
    "small": ["small_corpus", "text"],
    "methods": ["corpus"],
    "load": ["corpus"],
    "score": ["corpus", "text", "nbest"],
    "start": ["text", "nbest", "ref"],
    "memory": ["corpus", "text"],
    "scale": ["corpus"],
}
PARTS = list(INPUTS_OF_PART)
SUITES = [
    "binary_models",
    "consensus",
    "decoding",
    "first_run",
    "lattices",
    "neural",
    "preparing",
    "querying",
    "rescoring",
    "shards",
    "transducer",
    "whisper",
]


class Benchmark:
    """Each of PARTS is a method. This process stays small: its children inherit its peak memory."""

    def __init__(self, arguments: argparse.Namespace, folder: Path) -> None:
        self.arguments = arguments
        self.folder = folder
        self.in_turn = partial(in_turn, arguments.runs)

    def build(self) -> None:
        self._against_lmplz("Corpus to 5-gram ARPA", self.corpus, 5, "4G")

    def small(self) -> None:
        corpus = self._plain_text([self.arguments.small_corpus], "small.txt")
        self._against_lmplz("Small corpus to 3-gram ARPA", corpus, 3, "300M", more_runs=3)

    def memory(self) -> None:
        work = "Corpus to 5-gram ARPA, `--memory 500M`"
        self._against_lmplz(work, self.corpus, 5, "500M", ["--memory", "500M"])
        on_cluster = partial(self._build, self.corpus, 5, ["--cluster", "local"])
        if find_spec("distributed"):
            seconds = self.in_turn(on_cluster)[0].seconds
            print_row("Corpus to 5-gram ARPA, `--cluster local`", Measurement(seconds))

    def methods(self) -> None:
        methods = ["modified-kneser-ney", "katz", "interpolation"]
        builds = [partial(self._build, self.corpus, 5, ["--smoothing", name]) for name in methods]
        default, *others = self.in_turn(*builds)
        for name, measured in zip(methods[1:], others, strict=True):
            print_row(f"Corpus to 5-gram ARPA, `{name}`", measured, "our default method", default)

    def load(self) -> None:
        _require_kenlm_package()
        by_lmplz = self.folder / "lmplz-4.arpa"
        self._lmplz(self.corpus, 4, "4G", by_lmplz)
        script = "import sys, {0}; print({0}.{1}(sys.argv[1]).score(sys.argv[2]))"
        with self.corpus.open(encoding="utf-8") as corpus:
            sentence = " ".join(corpus.readline(1000).split()[::-1])
        for writer, arpa in ("lmtool", self.four_gram), ("lmplz", by_lmplz):
            loaders = [
                partial(measure, [sys.executable, "-c", script.format(*loader), arpa, sentence])
                for loader in (("lmtool", "load_model"), ("kenlm", "Model"))
            ]
            loaders[0]()
            ours, theirs = self.in_turn(*loaders)
            require_same("a score", float(ours.output), float(theirs.output), 1e-5)
            print_row(f"Load the 4-gram ARPA that {writer} wrote", ours, "`kenlm.Model`", theirs)
        by_lmplz.unlink()

    def score(self) -> None:
        _require_kenlm_package()
        probing = self.folder / "probing.bin"
        measure([_kenlm_tool("build_binary"), "probing", self.four_gram, probing])
        inputs = [
            self.four_gram.with_suffix(".lmb"),
            probing,
            self.arguments.nbest,
            self.arguments.text,
        ]
        script = [sys.executable, SCRIPTS / "benchmarks" / "scoring.py"]
        results = json.loads(measure([*script, *inputs, 5 * self.arguments.runs]).output)
        for work, (ours, theirs) in results.items():
            print_row(work, Measurement(ours), "kenlm, probing", Measurement(theirs))

    def start(self) -> None:
        references = self.arguments.ref
        commands = {
            "`lmtool --help`": ["--help"],
            "`lmtool wer`": ["wer", references, self.first_pass],
        }
        for work, command in commands.items():
            print_row(work, in_turn(11, partial(measure, [*LMTOOL, *command]))[0])

        def first_run() -> Measurement:
            empty_cache = {"NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=self.folder)}
            build = ["build", self.arguments.text, "--arpa", os.devnull]
            return measure([*LMTOOL, *build], empty_cache)

        print_row("The first `build`, kernels compiling", self.in_turn(first_run)[0])

    def scale(self) -> None:
        """Repeating the text would add no n-grams, so ten times as much is sampled from a model."""
        flags = ["--memory", "2G", "--json"]
        sampled = self.arguments.sampled or self.folder / "sampled.txt"
        if not sampled.exists():
            words = json.loads(self._build(self.corpus, 1, ["--json"]).output)["words"]
            script = [sys.executable, SCRIPTS / "benchmarks" / "sampling.py"]
            measure([*script, self.four_gram.with_suffix(".lmb"), 10 * words, sampled])
        builds = (partial(self._build, text, 4, flags) for text in (self.corpus, sampled))
        for text in (self.corpus, sampled):
            scored = measure([*LMTOOL, "ppl", self.four_gram.with_suffix(".lmb"), text, "--json"])
            print_row(f"`lmtool ppl` on {json.loads(scored.output)['tokens']:,} tokens", scored)
        per_word = []
        for measured in self.in_turn(*builds):
            summary = json.loads(measured.output)
            ngrams = sum(order["ngrams"] for order in summary["orders"])
            sizes = f"{summary['words']:,} words, {ngrams:,} n-grams, {summary['shards']} shards"
            print_row(f"4-gram under `--memory 2G`: {sizes}", measured)
            per_word.append(measured.seconds / summary["words"])
        print(
            f"| Time per word, the larger to the smaller | | {per_word[1] / per_word[0]:.2f} | | |"
        )

    @cached_property
    def corpus(self) -> Path:
        return self._plain_text(self.arguments.corpus, "corpus.txt")

    @cached_property
    def four_gram(self) -> Path:
        arpa = self.folder / "lmtool-4.arpa"
        outputs = ["--arpa", arpa, "--binary", arpa.with_suffix(".lmb")]
        measure([*LMTOOL, "build", self.corpus, "--order", 4, *outputs])
        return arpa

    @cached_property
    def first_pass(self) -> Path:
        measure([*LMTOOL, "rescore", self.arguments.nbest, "-o", self.folder / "first-pass.txt"])
        return self.folder / "first-pass.txt"

    def _plain_text(self, paths: list[Path], name: str) -> Path:
        """Both sides read the same uncompressed file."""
        with (self.folder / name).open("wb") as plain:
            for path in paths:
                opener = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}.get(
                    path.suffix, open
                )
                with opener(path, "rb") as source:
                    shutil.copyfileobj(source, plain)
        return self.folder / name

    def _against_lmplz(
        self,
        work: str,
        corpus: Path,
        order: int,
        memory: str,
        flags: Command = (),
        more_runs: int = 1,
    ) -> None:
        their_arpa = self.folder / "theirs.arpa"
        ours = partial(self._build, corpus, order, flags)
        ours()
        theirs = partial(self._lmplz, corpus, order, memory, their_arpa)
        measured = in_turn(more_runs * self.arguments.runs, ours, theirs)
        answers = [self._answers(arpa) for arpa in (self.folder / "ours.arpa", their_arpa)]
        require_same("the number of n-grams", answers[0][0], answers[1][0], 0)
        # lmplz miscounts one n-gram per order, which moves its discounts slightly.
        require_same("the perplexity", answers[0][1], answers[1][1], 1e-4)
        print_row(work, measured[0], f"`lmplz -S {memory}`", measured[1])

    def _answers(self, arpa: Path) -> tuple[int, float]:
        with arpa.open("rb") as file:
            header = file.read(1000).partition(b"\n\n")[0].split(b"\n")[1:]
        result = json.loads(measure([*LMTOOL, "ppl", arpa, self.arguments.text, "--json"]).output)
        arpa.unlink()
        return sum(int(line.partition(b"=")[2]) for line in header), result["perplexity"]

    def _build(self, corpus: Path, order: int, flags: Command) -> Measurement:
        arpa = _fresh(self.folder / "ours.arpa")
        options = ["--order", order, "--temp-dir", self.folder, *flags]
        return measure([*LMTOOL, "build", corpus, "--arpa", arpa, *options])

    def _lmplz(self, corpus: Path, order: int, memory: str, arpa: Path) -> Measurement:
        options = ["-o", order, "-S", memory, "-T", self.folder, "--discount_fallback"]
        return measure([_kenlm_tool("lmplz"), *options, "--text", corpus, "--arpa", _fresh(arpa)])


def _fresh(path: Path) -> Path:
    """Neither side should pay for deleting, or for writing back, what ran before."""
    path.unlink(missing_ok=True)
    os.sync()
    return path


def _kenlm_tool(name: str) -> str:
    found = shutil.which(name) or shutil.which(name, path=SCRIPTS.parent / ".venv" / "bin")
    return found or sys.exit(f"{name} is not on PATH. scripts/install-kenlm-tools builds it.")


def _require_kenlm_package() -> None:
    if find_spec("kenlm") is None:
        sys.exit('The kenlm package is missing. In your clone, run: pip install ".[kenlm]"')


def _missing_inputs(arguments: argparse.Namespace, parts: list[str]) -> list[str]:
    return [
        f"--{name.replace('_', '-')} ({path})"
        for name in dict.fromkeys(name for part in parts for name in INPUTS_OF_PART[part])
        for path in (arguments.corpus if name == "corpus" else [getattr(arguments, name)])
        if not path.exists()
    ]


def _run_suite(name: str, arguments: list[str]) -> NoReturn:
    """The path goes in the environment, because a suite may start itself in further processes."""
    path = os.pathsep.join(filter(None, [str(SCRIPTS), os.environ.get("PYTHONPATH")]))
    command = [sys.executable, "-m", f"benchmarks.{name}", *arguments]
    os.execve(sys.executable, command, {**os.environ, "PYTHONPATH": path})


def main() -> None:
    if len(sys.argv) > 1 and sys.argv[1] in SUITES:
        _run_suite(sys.argv[1], sys.argv[2:])
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog=f"suites: {', '.join(SUITES)}",
        formatter_class=argparse.RawTextHelpFormatter,
    )
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; default: all but scale")
    add("--corpus", type=Path, action="append", help="training text; repeatable")
    add("--small-corpus", type=Path, default=DATA / "text/librispeech-train.txt.xz")
    add("--text", type=Path, default=DATA / "text/librispeech-dev.txt", help="text to score")
    add("--nbest", type=Path, default=DATA / "nbest/test-clean.tsv.gz", help="lists to score")
    add("--ref", type=Path, default=DATA / "nbest/test-clean.ref", help="their references")
    add("--sampled", type=Path, help="keep the corpus of `scale` here, to use again")
    add("--runs", type=int, default=3, help="runs of each side; short work gets more")
    add("--temp-dir", type=Path, help="where the files go")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part named {', '.join(unknown)}")
    parts, arguments.corpus = arguments.parts or PARTS[:-1], arguments.corpus or CORPUS
    if missing := _missing_inputs(arguments, parts):
        parser.error(f"no such file for {', '.join(missing)}; name your own inputs")
    with tempfile.TemporaryDirectory(dir=arguments.temp_dir) as folder:
        benchmark = Benchmark(arguments, Path(folder))
        print_header()
        for part in parts:
            getattr(benchmark, part)()


if __name__ == "__main__":
    main()
