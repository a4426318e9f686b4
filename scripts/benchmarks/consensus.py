"""Voting beside SCTK's rover, and how streams and minimum Bayes risk scale with the speech.

    scripts/benchmark.py consensus DATA MODEL.lmb

DATA is laid out as ../shared/data. It needs `sctk`. Nothing else should run meanwhile.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

import lmtool
from benchmarks.measuring import LMTOOL, Measurement, measure, print_header, print_row

SYSTEMS = ("qwen3-asr", "parakeet-v3", "whisper-turbo")
RECORDINGS_FOR_ROVER = 3


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("model", type=Path)
    parser.add_argument("--copies", type=int, default=8, help="Of 23 minutes of emissions.")
    given = parser.parse_args()
    print_header()
    with tempfile.TemporaryDirectory() as folder:
        time_votes([given.data / "systems/primock" / name for name in SYSTEMS], Path(folder))
    ctc = given.data / "ctc"
    clips = lmtool.read_emissions(ctc / "librispeech-other.npz", ctc / "vocab.json")
    time_long_speech(clips, lmtool.load_model(given.model), given.copies)


def time_votes(systems: list[Path], folder: Path) -> None:
    print_row("Three systems on PriMock57", measure([*LMTOOL, "combine", *systems]))
    plain = lmtool.Normaliser(case="lower", strip_punctuation=True)
    longs, ctms = ([folder / f"{name}.{kind}" for name in SYSTEMS] for kind in ("txt", "ctm"))
    for system, long, ctm in zip(systems, longs, ctms, strict=True):
        texts = lmtool.read_transcripts(system)
        long.write_text(" ".join((2 * " ".join(texts.values()).split())[:100_000]), "utf-8")
        with ctm.open("w", encoding="utf-8") as file:  # rover needs times, so they are made up.
            for key in list(texts)[:RECORDINGS_FOR_ROVER]:
                step = 600 / len(words := plain(texts[key]).split())
                file.writelines(
                    f"{key} 1 {at * step:.3f} {step:.3f} {word} 1\n"
                    for at, word in enumerate(words)
                )
    print_row("One recording of 100,000 words", measure([*LMTOOL, "combine", *longs]))
    inputs = [part for ctm in ctms for part in ("-h", ctm, "ctm")]
    rover = measure(["sctk", "rover", *inputs, "-o", folder / "vote.ctm", "-m", "meth1"])
    print_row("Three of its recordings", measure([*LMTOOL, "combine", *ctms]), "rover", rover)


def time_long_speech(clips: lmtool.Emissions, model: lmtool.BackoffModel, copies: int) -> None:
    speech = np.concatenate(list(clips.arrays.values()))
    stream = lmtool.CtcDecoder(clips.tokens, model).stream()
    for copy in range(copies):
        started, chunks = time.perf_counter(), np.array_split(speech, len(speech) // 50)
        for chunk in chunks:
            stream.feed(chunk)
            _ = stream.take_final_words(), stream.result().words
        if copy in (0, copies - 1):
            seconds = (time.perf_counter() - started) / len(chunks)
            print_row(f"A second of a stream, after {23 * copy} minutes", Measurement(seconds))
    for own in (1, copies):
        emissions = lmtool.Emissions({"all": np.tile(speech, (own, 1))}, clips.tokens)
        result, started = lmtool.rescore(emissions, model, mbr=True), time.perf_counter()
        _ = result.expected_errors
        seconds = time.perf_counter() - started
        print_row(f"Minimum Bayes risk on {23 * own} minutes", Measurement(seconds))


if __name__ == "__main__":
    main()
