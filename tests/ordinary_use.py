"""Every job on every kind of input and model, and the kernels that they call.

`python -m tests.ordinary_use` writes those to the file from which `lmtool precompile` works.
"""

import json
import logging
import shlex
import shutil
import subprocess
import sys
import tempfile
from contextlib import chdir, contextmanager
from pathlib import Path
from unittest.mock import patch

import numpy as np
from click.testing import CliRunner

import lmtool
from lmtool import precompiling
from lmtool.cli.main import cli
from lmtool.kernels.calling import Kernel
from lmtool.kernels.definition import ArrayKind, Dispatch, TupleKind, kind_of
from lmtool.precompiling import Signature
from lmtool.rescoring.options import flag_of
from lmtool.smoothing.registry import METHODS
from tests import test_contract
from tests.lattices.small_lattices import WORD_TABLE
from tests.lattices.test_fuzz import SAMPLES as LATTICE_SAMPLES

DATA = Path(__file__).parents[1] / "data"
SCORERS = Path(__file__).parent / "storage/scorers"
STORAGES = ["m.lmb", "quantised.lmb", "probing.bin", "trie.bin"]
MODELS = [
    *(f"--lm {storage}" for storage in STORAGES),
    "",
    "--lm char.lmb",
    "--lm m.lmb --lm char.lmb",
    "--lm m.lmb --lm m.lmb --mix-weights 0.5,0.5",
]
DECODE = "decode test.npz --tokens tokens.txt"
COMMANDS = """
prepare train.txt -o prepared.txt --tokens tokens.txt
build train.txt --arpa m4.arpa.gz --order 4 --cutoffs 0,0,1 --max-vocab 100 --dev dev.txt
build train.txt --arpa closed.arpa --closed-vocab --min-count 2 --case lower
build train.txt --binary sharded.lmb --arpa sharded.arpa --memory 1K
build train.txt --smoothing interpolation --arpa held-out.arpa
count train.txt -o counts.txt
build --counts counts.txt --arpa counted.arpa
split train.txt --train a.txt --dev b.txt --test c.txt
mix m.lmb m4.arpa.gz --dev dev.txt --arpa mixed.arpa
boost m.lmb hotwords.txt --arpa boosted.arpa
prune m.lmb --threshold 1e-5 --arpa pruned.arpa
prune m.lmb --threshold 1e-5 --text train.txt --dev dev.txt --arpa pruned.arpa
convert m.lmb cut.arpa --order 2 --renormalise --vocab words.txt
convert quantised.lmb unpacked.arpa
convert trie.bin untried.arpa
convert reversed.arpa sorted.lmb
check m.arpa
check quantised.lmb
info m.lmb --context the
info train.txt
compare train.txt --test dev.txt --methods katz --orders 2
identify m.lmb probing.bin --text dev.txt
ppl m.lmb dev.txt --mix m.lmb --per-word
ppl english.scorer dev.txt
ppl wordless.bin dev.txt
wer dev.ref dev.ref --alignments --html wer.html
wer dev.ref dev.ref --unit char --join-by ^[a-z]+
rescore dev.nbest.tsv --lm m.lmb --ref dev.ref --mbr --html r.html -o a.jsonl --nbest-out n.tsv
rescore dev.nbest.tsv --lm m.lmb --ref dev.ref --cache-by ^[a-z]+ --hotwords hotwords.txt -o b.jsonl
rescore dev.nbest.tsv --lm m.lmb --ref dev.ref --unit char --case lower
tune dev.nbest.tsv --lm m.lmb --ref dev.ref --objective errors --folds 0
tune dev.nbest.tsv --lm m.lmb --ref dev.ref --folds 2
combine a.jsonl b.jsonl dev.ref -o voted.jsonl
decode test.npz --tokens tokens.txt --lm m.lmb --closed-vocab -o decoded.ctm
"""


def run(command):
    result = CliRunner().invoke(cli, shlex.split(command), catch_exceptions=False)
    assert result.exit_code == 0, f"{command}: {result.output}"


def make_inputs():
    for name in ("tokens.txt", "dev.ref", "dev.nbest.tsv"):
        shutil.copy(DATA / name, name)
    shutil.copy(SCORERS / "english.scorer", ".")
    for name in ("train.txt", "dev.txt"):
        Path(name).write_text("".join((DATA / name).read_text().splitlines(True)[:300]))
    Path("hotwords.txt").write_text("lemon juice\nb a\n")
    Path("words.txt").write_text(WORD_TABLE)
    with np.load(DATA / "test.emissions.npz") as emissions:
        np.savez("test.npz", **{key: emissions[key] for key in emissions.files[:3]})
    run("build train.txt --arpa m.arpa --binary m.lmb")
    run("build train.txt --unit char --binary char.lmb --smoothing witten-bell")
    run("convert m.lmb quantised.lmb --quantise 8")
    abc = lmtool.build_model(["a b", "a b a", "b b"], order=2, smoothing="witten-bell")
    lmtool.save_model(abc, "abc.lmb")
    for arguments in (
        "probing m.arpa probing.bin",
        "-q 8 -a 22 trie m.arpa trie.bin",
        "-v probing m.arpa wordless.bin",
    ):
        command = ["build_binary", "-S", "10M", *arguments.split()]
        subprocess.run(command, check=True, capture_output=True)
    head, *sections, end = map(str.splitlines, Path("m.arpa").read_text().split("\n\n\\"))
    sections = [[title, *reversed(ngrams)] for title, *ngrams in sections]
    Path("reversed.arpa").write_text("\n\n\\".join(map("\n".join, [head, *sections, end])))


def use_decoder():
    with np.load("test.npz") as emissions:
        decoder = lmtool.CtcDecoder("tokens.txt", lmtool.load_model("m.lmb"))
        decoder.decode(emissions[emissions.files[0]])


def use_decode():
    run(f"{DECODE} --lm m.arpa")


def use_the_rest():
    for command in COMMANDS.strip().splitlines():
        run(command)
    for method in METHODS:
        run(f"build train.txt --smoothing {method} --dev dev.txt --binary other.lmb")
    for _, sample in LATTICE_SAMPLES.values():
        Path("lattice").write_bytes(sample)
        run("rescore lattice --lm m.lmb --words words.txt -o lattice.ctm")
    for kind, (command, make, options) in test_contract.KINDS.items():
        (folder := Path(kind)).mkdir()
        given = f"{shlex.quote(str(make(folder)))} --hotwords hotwords.txt"
        for name, own in options.items():
            given += f" {flag_of(name)} {own(folder) if callable(own) else own}"
        test_contract.write_each(folder / "refs", ".txt", lambda path, _: path.write_text("a b\n"))
        run(f"{command} {given} --lm abc.lmb --ref {kind}/refs -o out.jsonl --html out.html")
        run(f"tune {given} --lm abc.lmb --ref {kind}/refs --folds 0")
    for models in MODELS:
        for job in (DECODE, "rescore lists/lists.nbest", "rescore lattices/lattices"):
            run(f"{job} {models}")
    for storage in STORAGES:
        run(f"ppl {storage} dev.txt --per-word")
        run(f"generate {storage}")
        run(f"complete {storage} the")
        use_from_python(storage)
    noise = np.random.default_rng(0).normal(0, 3, (3000, len(test_contract.TOKENS)))
    lmtool.CtcDecoder(test_contract.TOKENS, nbest=100).decode(noise)  # It runs out of backpointers.
    lmtool.Mixture([lmtool.load_scorer("m.lmb")] * 2).score("the oven")


def use_from_python(storage):
    model, stand_in = lmtool.load_scorer(storage), lmtool.kenlm.Model(storage)
    model.score("the oven"), model.log10_prob("oven", "the")
    stand_in.score("the oven", bos=False), list(stand_in.full_scores("the oven"))
    decoder = lmtool.CtcDecoder("tokens.txt", model, nbest=4)
    with np.load("test.npz") as emissions:
        logits = emissions[emissions.files[0]].astype(np.float32)
    for form in (logits, logits.astype(np.float64), np.asfortranarray(logits), np.exp(logits)):
        assert decoder.decode(form).words
    stream = decoder.stream()
    stream.feed(logits), stream.result()


@contextmanager
def recording(used):
    def recorder(method, signature):
        real = getattr(Kernel, method)

        def record(kernel, *arguments):
            given, fixed = signature(*arguments)
            used.add(Signature(kernel, tuple(map(kind_of, given)), fixed))
            return real(kernel, *arguments)

        return patch.object(Kernel, method, record)

    with (
        recorder("__call__", lambda *arguments: (arguments, None)),
        recorder("bind", lambda fixed, like: ((*fixed, *like), len(fixed))),
    ):
        yield


def signatures_by_group(folder):
    used = {group: set() for group in precompiling.GROUPS}
    with chdir(folder):
        with recording(used["all"]):
            make_inputs()
        for group, use in zip(used, (use_decoder, use_decode, use_the_rest), strict=True):
            with recording(used[group]):
                use()
    used["decode"] -= used["decoder"]
    used["all"] -= used["decode"] | used["decoder"]
    return used


def package_globals():
    for name, module in sorted(sys.modules.items()):
        if name.startswith("lmtool.") and module:
            for attribute, value in vars(module).items():
                yield f"{name.removeprefix('lmtool.')}:{attribute}", value


def name_of(definition):
    return f"{definition.__module__.removeprefix('lmtool.')}:{definition.__name__}"


def is_defined_there(name):
    """Other modules only import it."""
    module, attribute = name.split(":")
    return f"\n{attribute} = " in Path(sys.modules[f"lmtool.{module}"].__file__).read_text("utf-8")


def written_kind(kind):
    if isinstance(kind, TupleKind):
        name = "tuple" if kind.python_class is tuple else name_of(kind.python_class)
        return {name: list(map(written_kind, kind.items))}
    if not isinstance(kind, ArrayKind):
        return kind.__name__
    name = kind.dtype.name
    if kind.dtype.names:
        dtypes = ((own, v) for own, v in package_globals() if isinstance(v, np.dtype))
        names = [own for own, dtype in dtypes if repr(dtype) == repr(kind.dtype)]
        name = next(filter(is_defined_there, names))
    return f"{name}[{kind.dimensions}{'' if kind.is_contiguous else ' strided'}]"


def written(signature):
    kernel, kinds, fixed = signature
    return json.dumps([name_of(kernel.function), fixed, list(map(written_kind, kinds))])


def registering_modules():
    dispatches = (value for _, value in package_globals() if isinstance(value, Dispatch))
    kernels = (kernel for dispatch in dispatches for kernel in dispatch.implementations.values())
    return sorted({name_of(kernel.function).partition(":")[0] for kernel in kernels})


if __name__ == "__main__":
    lmtool.set_threads(1)  # So that nothing is compiled ahead from the old list.
    logging.disable()
    with tempfile.TemporaryDirectory() as folder:
        lists = {name: map(written, own) for name, own in signatures_by_group(folder).items()}
    lists["registering_modules"] = map(json.dumps, registering_modules())
    parts = (f'"{name}": [\n' + ",\n".join(sorted(rows)) + "\n]" for name, rows in lists.items())
    precompiling.SIGNATURES.write_text("{\n" + ",\n".join(parts) + "\n}\n")
