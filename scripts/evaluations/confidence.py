#!/usr/bin/env python3
"""Fit the default calibration of word confidences on dev data, or measure confidences on test data.

scripts/evaluations/confidence.py {fit,measure} DATA MODEL [KIND...]

`fit` rewrites lmtool/consensus/calibration.json. DATA is laid out as ../shared/data.
"""

import argparse
import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import lmtool
from lmtool.consensus import calibration
from lmtool.consensus.word_features import WordFeatures
from lmtool.inputs import open_space
from lmtool.rescoring.options import InputOptions
from lmtool.rescoring.word_confidence import ChosenWords

KINDS = ("lists", "lattice", "ctc", "transducer", "whisper")
WORDS_FROM_EACH_RUN = 15_000
DUTCH_SENTENCES = 150


class Speech(NamedTuple):
    name: str
    hypotheses: Any
    references: dict[str, str]
    options: dict[str, Any]
    own_model: Any = None


def speech(data: Path, kind: str, split: str) -> Iterator[Speech]:
    def references(path: str) -> dict[str, str]:
        return dict(lmtool.read_transcripts(data / path))

    other = references(f"audio/librispeech-other-{split}.ref")
    if kind == "lists":
        for name in ("dev-clean", "dev-other") if split == "dev" else ("test-clean",):
            lists = lmtool.read_nbest(data / f"nbest/{name}.tsv.gz")
            yield Speech(name, lists, references(f"nbest/{name}.ref"), {})
    elif kind == "lattice":
        half = dict(list(references("lattices/htk-news/text").items())[split == "test" :: 2])
        lattices = lmtool.read_lattices(data / "lattices/htk-news/lattices").only(list(half))
        yield Speech(f"htk-news-{split}", lattices, half, {})
    elif kind == "ctc":
        sets = {"speechocean": (f"-{split}", references(f"ctc/speechocean-{split}.ref"))}
        for name, (suffix, truth) in (sets | {"librispeech-other": ("", other)}).items():
            whole = lmtool.read_emissions(data / f"ctc/{name}{suffix}.npz", data / "ctc/vocab.json")
            arrays = {key: whole.arrays[key] for key in truth}
            yield Speech(f"{name}-{split}", lmtool.Emissions(arrays, whole.tokens, 0.02), truth, {})
    else:
        files = sorted(f for f in (data / "audio/librispeech-other").iterdir() if f.stem in other)
        asr, options = data / "recognisers/zipformer", {}
        if kind == "whisper":
            asr, options = "openai/whisper-tiny", {"rules": lmtool.Normaliser(preset="english")}
        space = open_space(files, InputOptions(asr=asr))  # Its searches share the encoder's work.
        yield Speech(f"librispeech-other-{split}", space, other, options)
    if kind == "whisper":
        dutch = dict(list(references(f"audio/dutch/{split}.ref").items())[:DUTCH_SENTENCES])
        files = [data / f"audio/dutch/{split}/{key}.opus" for key in dutch]
        space = open_space(files, InputOptions(asr="openai/whisper-tiny", language="nl"))
        plain = lmtool.TextFormat(
            normaliser=lmtool.Normaliser(case="lower", strip_punctuation=True)
        )
        model = lmtool.build_model(data / "text/dutch.txt.xz", order=3, text_format=plain)
        yield Speech(
            f"dutch-{split}", space, dutch, {"rules": lmtool.Normaliser(preset="basic")}, model
        )


def fit(data: Path, kind: str, model: Any) -> calibration.Calibration:
    """On runs under default weights, with the model and without, since those use the defaults."""
    parts = []
    for _, hypotheses, references, options, own_model in speech(data, kind, "dev"):
        for models in (own_model or model, ()):
            result = lmtool.rescore(hypotheses, models, **options)
            truths = result.features.rules.tokenise([references[key] for key in result.lists.ids])
            chosen = ChosenWords(result.features, result.weights, result.chosen_rows)
            parts.append(chosen.labelled(truths, WORDS_FROM_EACH_RUN))
    tables, is_right, counts = zip(*parts, strict=True)

    def pooled(field: str) -> dict[str, Any]:
        own = [(getattr(table, field), 0 * table.list_trust) for table in tables]
        names = dict.fromkeys(name for columns, _ in own for name in columns)
        return {n: np.concatenate([columns.get(n, zeros) for columns, zeros in own]) for n in names}

    trust = np.concatenate([table.list_trust for table in tables])
    table = WordFeatures([], pooled("local"), pooled("from_list"), trust)
    labels = np.concatenate(is_right), np.concatenate(counts)
    return calibration.fit_calibration(table, kind, *labels, {})


def measure(data: Path, kind: str, usual_model: Any) -> None:
    for dev, test in zip(speech(data, kind, "dev"), speech(data, kind, "test"), strict=False):
        model = dev.own_model or usual_model
        weights = lmtool.tune(dev.hypotheses, model, dev.references, folds=0, **dev.options).weights
        tuned = lmtool.rescore(test.hypotheses, model, weights=weights, **test.options)
        runs = [tuned, replace(tuned, weights=replace(weights, calibration={}))]
        print(f"| {kind}, {test.name} |", *(figures(run, test.references) for run in runs), end=" ")
        if kind == "ctc":  # The clips as one recording.
            arrays = {"all": np.concatenate(list(test.hypotheses.arrays.values()))}
            joined = lmtool.Emissions(arrays, test.hypotheses.tokens, 0.02)
            result = lmtool.rescore(joined, model, weights=weights)
            print(figures(result, {"all": " ".join(test.references.values())}), end="")
        print(flush=True)


def figures(result: lmtool.Rescoring, references: dict[str, str]) -> str:
    hypotheses = replace(result.best, words={key: tuple(w) for key, w in result.words.items()})
    errors = lmtool.word_errors(references, hypotheses, rules=result.features.rules)
    return f"{errors.auc:.3f}, {errors.nce:.3f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("action", choices=("fit", "measure"))
    parser.add_argument("data", type=Path)
    parser.add_argument("model", type=Path)
    parser.add_argument("kinds", nargs="*", default=KINDS)
    given = parser.parse_args()
    model, stored = lmtool.load_scorer(given.model), Path(calibration.__file__).with_suffix(".json")
    for kind in given.kinds:
        if given.action == "measure":
            measure(given.data, kind, model)
        else:
            fitted = {**json.loads(stored.read_text("utf-8")), **fit(given.data, kind, model)}
            lines = (f"  {json.dumps(name)}: {json.dumps(own)}" for name, own in fitted.items())
            stored.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")


if __name__ == "__main__":
    main()
