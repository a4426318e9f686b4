#!/usr/bin/env python3
"""A transducer's word errors, with and without a model, tuning and hotwords.

scripts/evaluations/transducer.py MODEL ASR AUDIO DEV_REFERENCES TEST_REFERENCES HOTWORDS

AUDIO is a folder with the recordings of both sets. Each is encoded once.
"""

import argparse
from functools import cache

import lmtool
from lmtool.neural.asr.audio import open_audio
from lmtool.neural.asr.kinds import load_recogniser
from lmtool.rescoring.options import InputOptions
from lmtool.text.hotword_lists import read_hotwords


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    for name in ("model", "asr", "audio", "dev", "test", "hotwords"):
        parser.add_argument(name)
    given = parser.parse_args()
    model, recordings = lmtool.load_model(given.model), open_audio(given.audio)
    dev, test = map(lmtool.read_transcripts, (given.dev, given.test))
    network = load_recogniser(given.asr, None, None)
    encode = network.encoder.frames
    network.encoder.frames = cache(lambda recording: list(encode(recording)))

    keywords = list(read_hotwords(given.hotwords))
    rules = lmtool.WordRules(normaliser=lmtool.Normaliser(case="lower"))

    def space(references, **options):
        own = {key: recordings[key] for key in references}
        return network.search_space(own, InputOptions(**options))

    def report(name, models, weights=None, **options):
        best = lmtool.rescore(space(test, **options), models, weights=weights).best
        errors = lmtool.word_errors(test, best, keywords=keywords, rules=rules)
        found = errors.keywords
        print(
            f"| {name} | {errors.total.errors:,} | {found.hits} of {found.in_references} "
            f"| {found.in_hypotheses - found.hits} |",
            flush=True,
        )

    tuned = lmtool.tune(space(dev), model, dev).weights
    print(f"Tuned: {tuned.describe()}\n\n| Search | Errors | Hotwords found | False alarms |")
    report("Greedy", (), beam=1)
    report("No model", ())
    report("No model, with hotwords", (), hotwords=given.hotwords)
    report("The model, default weights", model)
    report("The model, tuned", model, tuned)
    for beam in (8, 64):
        report(f"The same at beam {beam}", model, tuned, beam=beam)
    report("The model, tuned, with hotwords", model, tuned, hotwords=given.hotwords)


if __name__ == "__main__":
    main()
