"""A whole `decode` with a language model, beside sherpa-onnx's beam search with none, on one core.

    scripts/benchmark.py transducer MODEL.lmb

The recogniser is a streaming transducer of icefall's, whose folder has encoder.onnx, decoder.onnx
and joiner.onnx. It needs `pip install sherpa-onnx`. Nothing else should run meanwhile.
"""

import argparse
import json
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.measuring import LMTOOL, in_turn, measure, print_header, print_row

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"

# As lmtool does, it adds 0.8 s of silence, without which the last words stay in the encoder.
PEER = """
import sys
from pathlib import Path
import numpy as np, sherpa_onnx, soundfile

folder, beam, *paths = sys.argv[1:]
peer = sherpa_onnx.OnlineRecognizer.from_transducer(
    f"{folder}/tokens.txt",
    *(f"{folder}/{part}.onnx" for part in ("encoder", "decoder", "joiner")),
    num_threads=1,
    decoding_method="modified_beam_search",
    max_active_paths=int(beam),
)
for path in paths:
    samples, rate_hz = soundfile.read(path, dtype="float32")
    stream = peer.create_stream()
    stream.accept_waveform(rate_hz, np.pad(samples, (0, int(0.8 * rate_hz))))
    stream.input_finished()
    while peer.is_ready(stream):
        peer.decode_stream(stream)
    print(Path(path).stem, peer.get_result(stream))
"""


def count_errors(references: Path, transcripts: str) -> int:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "text")).write_text(transcripts, "utf-8")
        return int(
            json.loads(measure([*LMTOOL, "wer", references, path, "--json"]).output)["errors"]
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("model", type=Path)
    add("--asr", type=Path, default=DATA / "recognisers/zipformer")
    add("--audio", type=Path, default=DATA / "audio/librispeech-other", help="a folder of FLACs")
    add("--ref", type=Path, default=DATA / "audio/librispeech-other-test.ref", help="Kaldi text")
    add("--beams", type=int, nargs="+", default=[8, 16])
    add("--runs", type=int, default=3)
    given = parser.parse_args()
    ids = [line.split()[0] for line in given.ref.read_text("utf-8").splitlines()]
    paths = [given.audio / f"{key}.flac" for key in ids]
    decode = [*LMTOOL, "decode", "--asr", given.asr, "--lm", given.model, "--threads", 1]
    measure([*decode, paths[0]])  # Compiles the kernels.
    print_header()
    for beam in given.beams:
        ours, theirs = in_turn(
            given.runs,
            partial(measure, [*decode, "--beam", beam, *paths]),
            partial(measure, [sys.executable, "-c", PEER, given.asr, beam, *paths]),
        )
        our_errors, their_errors = (count_errors(given.ref, each.output) for each in (ours, theirs))
        work = f"Beam {beam} with the model: {our_errors:,} errors"
        print_row(work, ours, f"sherpa-onnx with none: {their_errors:,}", theirs)


if __name__ == "__main__":
    main()
