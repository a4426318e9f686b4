"""Small files in each format that a release stores, with what the release made of them.

To pin a release, run this at its commit: `python -m tests.release.stored_files COMMIT`.
"""

import contextlib
import json
import random
import shlex
import sys
from pathlib import Path

from click.testing import CliRunner

import lmtool
from lmtool.cli.main import cli
from tests.release.interface import DEMO_DATA, STORED

DATA = shlex.quote(str(DEMO_DATA))
TOKENS = f"--tokens {DATA}/tokens.txt"
# For each kind of input: the command that chooses, its input, and the input of `tune`.
INPUTS = {
    "lists": ("rescore", f"{DATA}/test.nbest.tsv", f"{DATA}/dev.nbest.tsv --ref {DATA}/dev.ref"),
    "lattices": ("rescore", "test.lattices", "dev.lattices --ref dev.lattices.ref"),
    "emissions": (
        "decode",
        f"{DATA}/test.emissions.npz {TOKENS}",
        f"{DATA}/dev.emissions.npz {TOKENS} --ref {DATA}/dev.ref",
    ),
}
TEXTS = ["Set a timer, for ten minutes!", "add the yuzu", "stir"]


def run(command):
    result = CliRunner().invoke(cli, shlex.split(command), catch_exceptions=False)
    assert result.exit_code == 0, f"{command}: {result.output}"
    return result


def choose(kind):
    """The choice of the stored weights, in the current folder."""
    command, test_input, _ = INPUTS[kind]
    return run(f"{command} {test_input} --lm compact.lmb --weights {kind}.weights.json")


def model_summary(name):
    model = lmtool.load_model(name)
    return {"ngrams": list(model.ngram_counts), "log10_probs": list(map(model.score, TEXTS))}


def write_lattices(part, utterances=40):
    """Kaldi's text: beside each word of a reference, two other words with random costs."""
    generator = random.Random(part)
    references = (DEMO_DATA / f"{part}.ref").read_text("utf-8").splitlines()[:utterances]
    others = (DEMO_DATA / "train.txt").read_text("utf-8").split()
    lines = []
    for key, *words in map(str.split, references):
        lines.append(f"{key} ")
        for node, spoken in enumerate(words):
            for word in (spoken, *generator.sample(others, 2)):
                graph, acoustic = (
                    generator.gauss(5, 1),
                    generator.gauss(40 - 25 * (word == spoken), 20),
                )
                lines.append(f"{node}\t{node + 1}\t{word}\t{graph:.1f},{acoustic:.1f},1")
        lines += [str(len(words)), ""]
    Path(f"{part}.lattices").write_text("\n".join([*lines, ""]), "utf-8")
    Path(f"{part}.lattices.ref").write_text("\n".join([*references, ""]), "utf-8")


def store():
    from tests.neural.tiny_models import save_tiny_model

    run(f"build {DATA}/train.txt --order 3 --arpa full.arpa")
    run("convert full.arpa compact.lmb --quantise 8")
    Path("text.txt").write_text("\n".join(TEXTS[::2]), "utf-8")
    run("build text.txt --order 2 --normalise basic --arpa settings.arpa")
    write_lattices("dev")
    write_lattices("test")
    for kind, (_, _, tuning_input) in INPUTS.items():
        run(f"tune {tuning_input} --lm compact.lmb --folds 0 -o {kind}.weights.json")
        Path(f"{kind}.chosen.txt").write_text(choose(kind).stdout, "utf-8")
    for name in ("full.arpa", "text.txt", "dev.lattices", "dev.lattices.ref"):
        Path(name).unlink()

    demo = lmtool.read_emissions(DEMO_DATA / "test.emissions.npz", DEMO_DATA / "tokens.txt")
    first_two = dict(list(demo.arrays.items())[:2])
    lmtool.Emissions(first_two, demo.tokens, 0.04).save("emissions.npz")
    Path("emissions.ctm").write_text(
        run("decode emissions.npz --output-format ctm").stdout, "utf-8"
    )

    save_tiny_model(Path("neural"), "gpt2", max_position_embeddings=64)
    neural = lmtool.NeuralLM("neural", style="as-is", precision="float32", cache="cache")
    scores = {name: model_summary(name) for name in ("compact.lmb", "settings.arpa")}
    scores["neural"] = neural.log_probs(TEXTS).tolist()
    Path("scores.json").write_text(json.dumps(scores, indent=1) + "\n", "utf-8")


if __name__ == "__main__":
    (STORED / sys.argv[1]).mkdir()
    with contextlib.chdir(STORED / sys.argv[1]):
        store()
