#!/usr/bin/env python3
"""Compare `tune` on emissions with the defaults, and with a wide grid of real decodes.

scripts/evaluations/search_tuning.py EMISSIONS REFERENCES MODEL [--tokens FILE] [--every N]

Each seeded draw is half of the utterances. The other half shows how the weights carry over.
"""

import argparse
from itertools import product

import numpy as np

import lmtool

GRID = {
    "lm": (0.3, 0.7, 1.2, 2, 3),
    "words": (-1, 1, 3, 5),
    "letters": (0, 0.5, 1.2, 2.5),
    "spelling": (0.25, 0.7, 1.3, 2),
    "lm_oovs": (0, -5, -14),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    for name in ("emissions", "references", "model", "--tokens"):
        parser.add_argument(name)
    parser.add_argument("--every", type=int, default=1, help="Use every Nth utterance.")
    parser.add_argument("--draws", type=int, default=5)
    given = parser.parse_args()
    emissions = lmtool.read_emissions(given.emissions, given.tokens)
    ids, model = list(emissions.arrays)[:: given.every], lmtool.load_scorer(given.model)
    references = lmtool.read_transcripts(given.references)
    space = lmtool.CtcSearch(emissions).only(ids)

    def errors(weights: object) -> np.ndarray:
        best = lmtool.rescore(space, model, weights=weights).best
        return np.array(lmtool.word_distances([references[k] for k in ids], [best[k] for k in ids]))

    defaults = errors(None)
    grid = np.array([errors(dict(zip(GRID, p, strict=True))) for p in product(*GRID.values())])
    print("| Draw | Defaults | Grid | `tune` | Held out: defaults | Grid | `tune` |")
    for seed in range(1, given.draws + 1):
        is_drawn = np.zeros(len(ids), bool)
        is_drawn[np.random.default_rng(seed).permutation(len(ids))[: len(ids) // 2]] = True
        drawn = {key: references[key] for key, kept in zip(ids, is_drawn, strict=True) if kept}
        tuned = errors(lmtool.tune(space.only(list(drawn)), model, drawn).weights)
        rows = defaults, grid[grid[:, is_drawn].sum(axis=1).argmin()], tuned
        cells = [row[part].sum() for part in (is_drawn, ~is_drawn) for row in rows]
        print("|", " | ".join(map(str, [seed, *cells])), "|", flush=True)


if __name__ == "__main__":
    main()
