#!/usr/bin/env python3
"""Print the word errors in docs/results.md: of each objective, and of the default weights.

scripts/evaluations/tuning.py objectives defaults --lm large4.lmb
"""

import argparse
import logging
from pathlib import Path

import numpy as np

import lmtool

ROOT = Path(__file__).resolve().parents[2]
DRAWS, DRAW_SIZE = 20, 100


def print_row(*cells):
    print("|", " | ".join(f"{c:,}" if isinstance(c, int) else c for c in cells), "|", flush=True)


def read_espnet(data, name):
    folder = data / "nbest"
    lists = lmtool.read_nbest(folder / f"{name}.tsv.gz")
    return lists, lmtool.read_transcripts(folder / f"{name}.ref")


def subset(lists, references, indices):
    scored = {
        lists.ids[index]: zip(
            lists.texts[lists.rows(index)],
            lists.scores["recogniser"][lists.rows(index)],
            strict=True,
        )
        for index in indices
    }
    return lmtool.NbestLists.from_dict(scored), {key: references[key] for key in scored}


def objectives(arguments, model):
    """Errors on test-clean, with weights tuned on dev-clean or on seeded draws from it."""
    (dev, dev_references), (test, test_references) = (
        read_espnet(arguments.data, name) for name in ("dev-clean", "test-clean")
    )
    row_errors = lmtool.rescore(test).assess(test_references).row_errors

    def test_errors(lists, references, **options):
        weights = lmtool.tune(lists, model, references, **options).weights
        return int(row_errors[lmtool.rescore(test, model, weights=weights).chosen_rows].sum())

    draws = [
        subset(dev, dev_references, np.sort(random.choice(len(dev), DRAW_SIZE, replace=False)))
        for random in map(np.random.default_rng, range(DRAWS))
    ]
    print_row("Objective", "All", "All, with the cache", f"{DRAW_SIZE}: mean", "worst")
    for objective in ("risk", "errors"):
        whole = [
            test_errors(dev, dev_references, objective=objective, cache_by=cache_by)
            for cache_by in (None, "^(.*)-")
        ]
        drawn = [test_errors(*draw, objective=objective) for draw in draws]
        print_row(objective, *whole, f"{np.mean(drawn):,.1f}", max(drawn))


def print_defaults(name, lists, references, model):
    cells = []
    for word_bonus in (0, None):
        rescoring = lmtool.rescore(lists, model, word_bonus=word_bonus)
        outcome = rescoring.assess(references)
        cells.append(with_p_value(outcome.rescored, outcome.comparison))
    print_row(name, outcome.first_pass.total.errors, *cells, rescoring.weights.describe())


def with_p_value(errors, comparison):
    p_value = max(comparison.bootstrap_p, comparison.matched_pairs_p)
    return f"{errors.total.errors:,} (p {p_value:.3f})"


def defaults(arguments, model):
    print_row("Lists", "First pass", "No word bonus", "Defaults", "Weights")
    for name in ("dev-clean", "dev-other", "test-clean"):
        print_defaults(name, *read_espnet(arguments.data, name), model)
    demo = ROOT / "data"
    for name in ("dev", "test"):
        lists = lmtool.read_nbest(demo / f"{name}.nbest.tsv")
        references = lmtool.read_transcripts(demo / f"{name}.ref")
        print_defaults(f"demo {name}", lists, references, lmtool.build_model(demo / "train.txt"))


def main() -> None:
    parts = {part.__name__: part for part in (objectives, defaults)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--lm", required=True, help="a model of upper-case English")
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared" / "data")
    arguments = parser.parse_args()
    logging.getLogger("lmtool").setLevel(logging.ERROR)
    model = lmtool.load_model(arguments.lm)
    for name in arguments.parts:
        parts[name](arguments, model)


if __name__ == "__main__":
    main()
