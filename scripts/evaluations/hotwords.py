#!/usr/bin/env python3
"""Rescore lists or lattices with and without hotwords, which are the references' rare words.

scripts/evaluations/hotwords.py MODEL INPUT REFERENCES [--dev INPUT REFERENCES]

As many distractors, rare words of the model, join them. With no dev set, errors under tuned
weights are cross-validated.
"""

import argparse
import random

import numpy as np

import lmtool

RARE_LOG10_PROB = -5


def hotwords_for(references: str, model: lmtool.BackoffModel) -> list[str]:
    is_rare = model.unigram_log10_probs() < RARE_LOG10_PROB
    said = {word for text in lmtool.read_transcripts(references).values() for word in text.split()}
    rare = {w for w in said if w not in model.vocabulary or is_rare[model.vocabulary.id_of(w)]}
    others = {model.vocabulary[i] for i in np.flatnonzero(is_rare).tolist()} - said
    wanted, distractors = (sorted(w for w in own if w[0].isalpha()) for own in (rare, others))
    return wanted + random.Random(0).sample(distractors, len(wanted))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    for name in ("model", "input", "references"):
        parser.add_argument(name)
    parser.add_argument("--dev", nargs=2, metavar=("INPUT", "REFERENCES"))
    given = parser.parse_args()
    model = lmtool.load_model(given.model)
    dev, dev_references = given.dev or (given.input, given.references)
    listed = hotwords_for(given.references, model)
    references = lmtool.read_transcripts(given.references)
    print(f"| {len(listed):,} hotwords | Weights | Errors | Found | False alarms | Their weight |")
    for hotwords in (None, listed):
        own = hotwords and hotwords_for(dev_references, model)
        folds = 0 if given.dev else 5
        tuning = lmtool.tune(dev, model, dev_references, hotwords=own, missing="skip", folds=folds)
        for name, weights in ("Default", None), ("Tuned", tuning.weights):
            result = lmtool.rescore(given.input, model, weights=weights, hotwords=hotwords)
            errors = lmtool.word_errors(references, result.best, keywords=listed, missing="skip")
            total = tuning.cross_validated if weights and folds else errors
            found = errors.keywords
            print(
                f"| {'With' if hotwords else 'Without'} | {name} | {total.total.errors:,} "
                f"| {found.hits:,} of {found.in_references:,} | {found.in_hypotheses - found.hits} "
                f"| {result.weights.values.get('hotwords', 0):.2g} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
