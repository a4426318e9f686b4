"""The guide needs a recogniser and speech, so test_docs.py cannot run it."""

import re
import shlex
from pathlib import Path

import lmtool
from lmtool.neural.asr.onnx.onnx_encoder import ChunkedEncoder

GUIDE = Path(__file__).parents[2] / "docs/guides/transducers.md"
TEXTS = ["SHALL I COME TOO FATHER NO", "NOT YOU ONLY A SHAM", "NO WAIT"]


def test_the_guide_runs_and_its_model_removes_the_errors(
    zipformer, clips, run, write, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    Path("zipformer").symlink_to(zipformer)
    for key, path in clips.items():
        write(f"dev-audio/{key}.flac", path.read_bytes())
    write("audio/call.flac", next(iter(clips.values())).read_bytes())
    write("dev.ref", "".join(f"{key} {text}\n" for key, text in zip(clips, TEXTS, strict=True)))
    write("domain.txt", "Shall I come too, father? No.\nNot you, only a sham.\nNo, wait!\n")
    write("names.txt", "Ana Okafor\n")
    encoded, frames = [], ChunkedEncoder.frames
    monkeypatch.setattr(ChunkedEncoder, "frames", lambda *a: encoded.append(a[1]) or frames(*a))

    guide = GUIDE.read_text("utf-8")
    for command in re.findall(r"^\$ lmtool (.*)", guide.replace("\\\n", ""), re.M):
        encoded.clear()
        run(*shlex.split(command))
        if command.startswith("tune"):
            assert len(encoded) == len(clips)
    assert lmtool.Weights.load("weights.json").values["internal_lm"] < 0
    assert TEXTS[0] not in Path("dev.txt").read_text()
    assert Path("best.txt").read_text() == f"call {TEXTS[0]}\n"
    exec(re.search(r"```py\n(.*?)```", guide, re.S)[1], {})
