"""Regenerate the demo's CTC emissions and their tokens from data/dev.ref and data/test.ref.

Flite speaks each sentence, in the voice that its id names, and wav2vec 2.0 listens to it.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from rich.progress import track

import lmtool
from lmtool import recognise
from lmtool.files.writing import write_lines

DATA = Path(__file__).resolve().parents[2] / "data"
RECOGNISER = "facebook/wav2vec2-base-960h"
# A floor and a coarse step make the arrays compress to under a third of their size.
LN_FLOOR = -12
LN_STEP = 1 / 16


def make_emissions(name: str, folder: Path) -> None:
    """Write NAME.emissions.npz for NAME.ref, and tokens.txt."""
    references = lmtool.read_transcripts(folder / f"{name}.ref")
    with tempfile.TemporaryDirectory() as speech:
        paths = [Path(speech, f"{utterance_id}.wav") for utterance_id in references]
        for path in track(paths, name):
            voice, sentence = path.stem.partition("-")[0], references[path.stem]
            subprocess.run(["flite", "-voice", voice, "-t", sentence, "-o", path], check=True)
        emissions = recognise(paths, RECOGNISER)
    arrays = {
        utterance_id: (np.round(np.maximum(frames, LN_FLOOR) / LN_STEP) * LN_STEP).astype("float16")
        for utterance_id, frames in emissions.arrays.items()
    }
    np.savez_compressed(folder / f"{name}.emissions.npz", **arrays)
    # The demo's text is in lower case.
    write_lines(folder / "tokens.txt", [token.lower() for token in emissions.tokens.names])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "folder", nargs="?", type=Path, default=DATA, help="holds dev.ref and test.ref (data/)"
    )
    parser.add_argument("--only", choices=["dev", "test"], help="make one set")
    arguments = parser.parse_args()
    if not shutil.which("flite"):
        sys.exit("flite is not installed. On Debian or Ubuntu: apt-get install flite")
    for name in [arguments.only] if arguments.only else ["dev", "test"]:
        make_emissions(name, arguments.folder)


if __name__ == "__main__":
    main()
