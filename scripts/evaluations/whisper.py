#!/usr/bin/env python3
"""Print the word errors of Whisper with shallow fusion, as in docs/results.md.

    scripts/evaluations/whisper.py PART... --dutch dutch3.lmb --english large4.lmb

The Dutch model is `build --order 3 --case lower --strip-punctuation`. Each part takes minutes.
"""

import argparse
import logging
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

import lmtool
from lmtool.inputs import open_space
from lmtool.neural.asr.audio import open_audio
from lmtool.neural.pretrained import find_pretrained, quiet_transformers
from lmtool.rescoring.options import InputOptions

RATE_HZ = 16000
BASIC, ENGLISH = (
    lmtool.WordRules(normaliser=lmtool.Normaliser(preset=name)) for name in ("basic", "english")
)


class Speech(NamedTuple):
    name: str
    language: str
    files: list[Path]
    references: dict[str, str]
    rules: lmtool.WordRules

    def space(self, given, **options):
        options = InputOptions(asr=given.asr, language=self.language, **options)
        return open_space(self.files, options)

    def samples(self):
        files = open_audio(self.files).values()
        return [file.read(RATE_HZ, 0, file.length(RATE_HZ)) for file in files]


def speech(given, language, half):
    if language == "nl":
        references, pattern, rules = f"dutch/{half}.ref", f"dutch/{half}/{{}}.opus", BASIC
    else:
        references, pattern = f"librispeech-other-{half}.ref", "librispeech-other/{}.flac"
        rules = ENGLISH
    texts = dict(list(lmtool.read_transcripts(given.audio / references).items())[:: given.every])
    files = [given.audio / pattern.format(key) for key in texts]
    return Speech(f"{language} {half}", language, files, texts, rules)


def report(own, setting, first_pass, best, keywords=None):
    before, after = (
        lmtool.word_errors(own.references, texts, rules=own.rules, keywords=keywords)
        for texts in (first_pass, best)
    )
    cells = [own.name, setting, before.total.words, before.total.errors, after.total.errors]
    if len(own.references) > 1:
        cells.append(f"p {lmtool.compare_systems(before, after).bootstrap_p:.3f}")
    for found in (before.keywords, after.keywords) if keywords else ():
        false_alarms = found.in_hypotheses - found.hits
        cells.append(f"found {found.hits} of {found.in_references}, {false_alarms} false")
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def search(own, setting, space, model=(), weights=None, keywords=None):
    result = lmtool.rescore(space, model, weights=weights, rules=own.rules)
    first_pass = result.lists.chosen(result.lists.first_rows)
    report(own, f"{setting}: {result.weights.describe()}", first_pass, result.best, keywords)


def defaults(given, language):
    own = speech(given, language, given.half)
    search(own, "Default weights", own.space(given), given.models[language])


def tuned(given, language):
    dev, own = (speech(given, language, half) for half in ("dev", given.half))
    model = given.models[language]
    weights = lmtool.tune(dev.space(given), model, dev.references, rules=dev.rules).weights
    search(own, "Tuned", own.space(given), model, weights)


def wrong_model(given, language):
    own = speech(given, language, given.half)
    space, other = own.space(given), given.models["en" if language == "nl" else "nl"]
    search(own, "A model of another language", space, other)
    if language == "en":
        text = given.audio.parent / "text" / "earnings21-prose.txt.xz"
        lower = lmtool.Normaliser(case="lower", strip_punctuation=True)
        model = lmtool.build_model(text, order=3, text_format=lmtool.TextFormat(normaliser=lower))
        search(own, "A model of earnings calls", space, model)


def hotwords(given, language):
    if language == "en":
        own = speech(given, language, given.half)._replace(rules=BASIC)
        listed = given.audio / "librispeech-other-hotwords.txt"
        space = own.space(given, hotwords=listed)
        search(own, "Hotwords", space, keywords=listed)
        search(own, "Hotwords and the model", space, given.models["en"], keywords=listed)


def one_recording(given, language):
    """The clips end to end, with pauses of 0.2 to 0.7 s."""
    own, random = speech(given, language, given.half), np.random.default_rng(0)
    pauses = (random.normal(0, 3e-4, int(RATE_HZ * random.uniform(0.2, 0.7))) for _ in own.files)
    samples = np.concatenate([part for clip in own.samples() for part in (clip, next(pauses))])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"{language}-{given.half}.flac")
        soundfile.write(path, samples.clip(-1, 1), RATE_HZ)
        own = own._replace(files=[path], references={path.stem: " ".join(own.references.values())})
        setting = f"One recording of {len(samples) / RATE_HZ / 60:.0f} min"
        search(own, setting, own.space(given), given.models[language])


def processor(given, language):
    own, files = speech(given, language, given.half), find_pretrained(given.asr, "This evaluation")
    reader = files.load("WhisperProcessor")
    network = files.load_network("WhisperForConditionalGeneration")
    fusion = lmtool.LogitsProcessor(reader.tokenizer, given.models[language])
    texts = {(beams, is_fused): [] for beams in (1, 5) for is_fused in (False, True)}
    for clip in own.samples():
        batch = reader(clip, sampling_rate=RATE_HZ, return_tensors="pt")
        encoded = network.model.encoder(batch.input_features)
        for (beams, is_fused), so_far in texts.items():
            with quiet_transformers():
                tokens = network.generate(
                    encoder_outputs=type(encoded)(encoded.last_hidden_state),
                    num_beams=beams,
                    language=language,
                    logits_processor=[fusion] * is_fused,
                )
            so_far += reader.batch_decode(tokens, skip_special_tokens=True)
    for beams in (1, 5):
        both = (dict(zip(own.references, texts[beams, on], strict=True)) for on in (False, True))
        report(own, f"generate, {beams} beams", *both)


def main() -> None:
    all_parts = defaults, tuned, wrong_model, hotwords, one_recording, processor
    parts = {part.__name__: part for part in all_parts}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("parts", nargs="+", choices=parts)
    add("--dutch", required=True, metavar="MODEL")
    add("--english", required=True, metavar="MODEL")
    add("--asr", default="openai/whisper-tiny")
    add("--languages", nargs="+", choices=("nl", "en"), default=("nl", "en"))
    add("--half", choices=("dev", "test"), default="test")
    add("--every", type=int, default=1, metavar="N", help="use every Nth clip")
    add("--audio", type=Path, default=Path(__file__).resolve().parents[3] / "shared/data/audio")
    given = parser.parse_args()
    logging.getLogger("lmtool").setLevel(logging.ERROR)
    given.models = {"nl": lmtool.load_model(given.dutch), "en": lmtool.load_model(given.english)}
    print("| Speech | Setting | Words | Errors of Whisper alone | With fusion |")
    for name in given.parts:
        for language in given.languages:
            parts[name](given, language)


if __name__ == "__main__":
    main()
