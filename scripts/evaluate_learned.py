"""Compare learned smoothing with modified Kneser-Ney: perplexity, and WER after rescoring.

    python scripts/evaluate_learned.py DATA ptb librispeech large

DATA holds the public corpora in text/ and the n-best lists in nbest/; see docs/results.md.
"""

import argparse
from pathlib import Path

import numpy as np

import lmtool

RESAMPLES = 2000
# Neighbouring sentences share their topic, so they are resampled together.
SENTENCES_PER_BLOCK = 50

LIBRISPEECH = "librispeech-dev.txt", "librispeech-test-clean.txt"
LARGE = ["librispeech-train.txt.xz", "novels.txt.xz"]
TASKS = {
    "ptb": (["ptb-train.txt.xz"], 5, "ptb-valid.txt.xz", "ptb-test.txt.xz"),
    "librispeech": (LARGE[:1], 4, *LIBRISPEECH),
    "large": (LARGE, 4, *LIBRISPEECH),
}


def perplexity_change(old: lmtool.BackoffModel, new: lmtool.BackoffModel, test: Path) -> str:
    """With a 95% interval from a paired bootstrap."""
    pairs = zip(*(lmtool.sentence_perplexities(model, test) for model in (old, new)), strict=True)
    rows = np.array([(a.log10_prob - b.log10_prob, a.tokens) for (*_, a), (*_, b) in pairs])
    blocks = np.add.reduceat(rows, np.arange(0, len(rows), SENTENCES_PER_BLOCK))
    draws = np.random.default_rng(0).choice(blocks, (RESAMPLES, len(blocks))).sum(axis=1)
    low, high = 10 ** np.quantile(draws[:, 0] / draws[:, 1], [0.025, 0.975]) - 1
    return f"{10 ** (rows[:, 0].sum() / rows[:, 1].sum()) - 1:+.1%} ({low:+.1%} to {high:+.1%})"


def rescored_errors(model: lmtool.BackoffModel, nbest: Path) -> lmtool.WordErrors:
    """On test-clean, with weights tuned on dev-clean."""
    dev, test = (lmtool.read_nbest(nbest / f"{name}-clean.tsv.gz") for name in ("dev", "test"))
    weights = lmtool.tune(dev, model, nbest / "dev-clean.ref", objective="errors").weights
    return lmtool.rescore(test, model, weights=weights).assess(nbest / "test-clean.ref").rescored


def build_models(task: str, text: Path, with_dev: bool) -> dict[str, lmtool.BackoffModel]:
    """The learned one comes last."""
    names, order, dev_name, _ = TASKS[task]
    train, dev = [text / name for name in names], text / dev_name
    models = {"modified Kneser-Ney": lmtool.build_model(train, order=order)}
    if len(train) > 1:
        parts = [lmtool.build_model(path, order=order) for path in train]
        models["mix"] = lmtool.mix_models(parts, dev=dev).model
    models["learned"] = lmtool.build_model(
        train, order=order, smoothing="learned", dev=dev if with_dev else None
    )
    return models


def evaluate(task: str, data: Path, with_dev: bool) -> None:
    test = data / "text" / TASKS[task][-1]
    models = build_models(task, data / "text", with_dev)
    *others, (_, learned) = models.items()
    for name, model in models.items():
        result = lmtool.perplexity(model, test)
        with_oovs, without = result.perplexity, result.perplexity_without_oov
        print(f"{task}, {name}: perplexity {with_oovs:.2f}, and {without:.2f} without OOVs")
    for name, model in others:
        print(f"Perplexity against {name}: {perplexity_change(model, learned, test)}")
    if task != "ptb":
        errors = rescored_errors(learned, data / "nbest")
        for name, model in others:
            theirs = rescored_errors(model, data / "nbest")
            print(f"Word errors: {name} {theirs.total.errors}, learned {errors.total.errors}")
            print(*lmtool.compare_systems(theirs, errors).describe(), sep="\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("tasks", nargs="+", choices=TASKS)
    parser.add_argument("--no-dev", action="store_true", help="learn from the corpus alone")
    arguments = parser.parse_args()
    for task in arguments.tasks:
        evaluate(task, arguments.data, not arguments.no_dev)


if __name__ == "__main__":
    main()
