#!/usr/bin/env python3
"""Cross-validate the rescoring of lattices, and of n-best lists drawn from them by the first pass.

scripts/evaluations/lattices.py LATTICES REFERENCES MODEL [--folds N]
"""

import argparse
from pathlib import Path

import lmtool

LIST_DEPTHS = (10, 100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    for name in ("lattices", "references", "model"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--folds", type=int, default=5)
    given = parser.parse_args()
    model = lmtool.load_scorer(given.model)
    inputs = {}
    for depth in LIST_DEPTHS:
        lattices = lmtool.read_lattices(given.lattices, options=lmtool.LatticeOptions(nbest=depth))
        inputs[f"{depth}-best lists"] = lmtool.rescore(lattices).lists, model
    inputs["Lattices"] = lmtool.read_lattices(given.lattices), model
    inputs["Lattices, with no new model"] = lmtool.read_lattices(given.lattices), ()
    print("| Input | First pass | Tuned on all | Cross-validated | Oracle |")
    print("| --- | --- | --- | --- | --- |")
    for name, (hypotheses, models) in inputs.items():
        tuning = lmtool.tune(
            hypotheses, models, given.references, missing="skip", folds=given.folds
        )
        first_pass, tuned, oracle = tuning.assessment.systems.values()
        totals = (errors.total for errors in (first_pass, tuned, tuning.cross_validated, oracle))
        cells = (f"{total.errors:,} ({total.wer:.2%})" for total in totals)
        print("|", " | ".join([name, *cells]), "|", flush=True)


if __name__ == "__main__":
    main()
