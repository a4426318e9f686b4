"""Regenerate the demo's n-best lists and references from data/dev.txt and data/test.txt.

Flite speaks each sentence and PocketSphinx decodes it with its stock US English model.
"""

import argparse
import math
import shutil
import subprocess
import sys
import tempfile
import wave
from itertools import islice
from pathlib import Path

from pocketsphinx import Decoder
from rich.progress import track

from lmtool.files.reading import read_lines
from lmtool.files.writing import write_lines

DATA = Path(__file__).resolve().parent.parent / "data"
# Flite's general voices at 16 kHz, the sample rate of the acoustic model.
VOICES = ("slt", "rms", "awb", "kal16")
MAX_HYPOTHESES = 20
# Many lattice paths differ only in timing, silences or pronunciation.
MAX_PATHS = 2000
# A small lattice runs out of plausible paths, and the rest score tens of thousands lower.
LN_BEAM = 1000
# PocketSphinx shifts path scores right by 10 bits, and its Python API exponentiates them
# without shifting them back: `Hypothesis.score` is the 1024th root of the path's likelihood.
SCORE_SCALE = 1024


def speak(sentence: str, voice: str) -> bytes:
    """The sentence as 16-bit samples."""
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder) / "speech.wav")
        subprocess.run(["flite", "-voice", voice, "-t", sentence, "-o", path], check=True)
        with wave.open(path) as audio:
            return audio.readframes(audio.getnframes())


def recognise(decoder: Decoder, samples: bytes) -> list[tuple[str, float]]:
    """Distinct texts, best first, each with the natural-log score of its best path."""
    decoder.start_utt()
    decoder.process_raw(samples, full_utt=True)
    decoder.end_utt()
    # The search's estimates are inexact, so paths do not arrive in order. One without words
    # arrives as None, with no score.
    paths = filter(None, islice(decoder.nbest(), MAX_PATHS))
    ln_scores: dict[str, float] = {}
    for path in sorted(paths, key=lambda path: -path.score):
        ln_scores.setdefault(path.hypstr, SCORE_SCALE * math.log(path.score))
    floor = max(ln_scores.values()) - LN_BEAM
    return [(text, score) for text, score in ln_scores.items() if score > floor][:MAX_HYPOTHESES]


def make_lists(decoder: Decoder, name: str, first_number: int, folder: Path) -> int:
    """Write NAME.nbest.tsv and NAME.ref for NAME.txt, and return the number of utterances."""
    sentences = list(read_lines(folder / f"{name}.txt"))
    rows, references = ["id\tscore\ttext"], []
    for number, sentence in enumerate(track(sentences, name), first_number):
        voice = VOICES[(number - 1) % len(VOICES)]
        utterance_id = f"{voice}-{number:04d}"
        references.append(f"{utterance_id} {sentence}")
        for text, ln_score in recognise(decoder, speak(sentence, voice)):
            rows.append(f"{utterance_id}\t{ln_score:.3f}\t{text}")
    write_lines(folder / f"{name}.nbest.tsv", rows)
    write_lines(folder / f"{name}.ref", references)
    return len(sentences)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "folder", nargs="?", type=Path, default=DATA, help="holds dev.txt and test.txt (data/)"
    )
    folder = parser.parse_args().folder
    if not shutil.which("flite"):
        sys.exit("flite is not installed. On Debian or Ubuntu: apt-get install flite")
    decoder = Decoder(loglevel="ERROR")
    # Numbering runs on through both sets, so that lists never match the other set's references.
    dev_utterances = make_lists(decoder, "dev", 1, folder)
    make_lists(decoder, "test", dev_utterances + 1, folder)


if __name__ == "__main__":
    main()
