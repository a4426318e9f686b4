"""Each layout of export gives the greedy text of sherpa-onnx. Anything else is refused."""

import shutil
import subprocess
import sys
from functools import partial

import numpy as np
import onnx
import pytest
import sherpa_onnx
import soundfile

import lmtool
from lmtool.errors import InputError, OptionError
from lmtool.neural.asr.onnx.export_files import find_export
from tests.transducer import tiny_exports as tiny

OFFLINE, ONLINE = sherpa_onnx.OfflineRecognizer, sherpa_onnx.OnlineRecognizer
OFFLINE_NEMO = partial(OFFLINE.from_transducer, model_type="nemo_transducer")
GIGA_AM = {"bins": 64, "is_giga_am": 1, "normalize_type": ""}
LAYOUTS = {
    "icefall": (tiny.icefall_transducer, OFFLINE.from_transducer),
    "icefall-lstm": (tiny.lstm_transducer, ONLINE.from_transducer),
    "icefall-zipformer-1": (tiny.first_zipformer, ONLINE.from_transducer),
    "icefall-ctc": (tiny.icefall_ctc, OFFLINE.from_zipformer_ctc),
    "icefall-streaming-ctc": (tiny.streaming_icefall_ctc, ONLINE.from_zipformer2_ctc),
    "whisper-features": (
        partial(tiny.streaming_icefall_ctc, feature="whisper"),
        ONLINE.from_zipformer2_ctc,
    ),
    "nemo": (tiny.nemo_transducer, OFFLINE_NEMO),
    "nemo-tdt": (partial(tiny.nemo_transducer, durations=5, bins=128), OFFLINE_NEMO),
    "nemo-streaming": (partial(tiny.nemo_transducer, is_streaming=True), ONLINE.from_transducer),
    "nemo-ctc": (tiny.nemo_ctc, OFFLINE.from_nemo_ctc),
    "nemo-streaming-ctc": (partial(tiny.nemo_ctc, is_streaming=True), ONLINE.from_nemo_ctc),
    "giga-am": (partial(tiny.nemo_transducer, **GIGA_AM), OFFLINE_NEMO),
    "giga-am-ctc": (partial(tiny.nemo_ctc, **GIGA_AM), OFFLINE.from_nemo_ctc),
}


def sherpa_text(load, folder, path):
    tokens, encoder, *others = (file and str(file) for file in find_export(folder))
    graphs = dict(zip(("encoder", "decoder", "joiner"), [encoder, *others], strict=True))
    peer = load(tokens=tokens, num_threads=1, **(graphs if all(others) else {"model": encoder}))
    stream = peer.create_stream()
    stream.accept_waveform(16000, soundfile.read(path, dtype="float32")[0])
    if isinstance(peer, OFFLINE):
        peer.decode_stream(stream)
        return stream.result.text.strip()
    stream.accept_waveform(16000, np.zeros(12800, np.float32))
    stream.input_finished()
    while peer.is_ready(stream):
        peer.decode_stream(stream)
    return peer.get_result(stream)


def first_passes(paths, asr):
    lists = lmtool.rescore(paths, asr=asr).lists
    return lists.texts_of(lists.first_rows)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_first_pass_is_the_greedy_text_of_sherpa_onnx(layout, clips, tmp_path):
    save, load = LAYOUTS[layout]
    save(tmp_path)
    paths = list(clips.values())[:2]
    expected = [sherpa_text(load, tmp_path, path).replace("<sos/eos>", "") for path in paths]
    assert all(len(set(text)) > 3 for text in expected)
    assert first_passes(paths, tmp_path) == expected


def test_so_is_that_of_a_real_zipformer_and_the_choice_at_beam_one(zipformer, clips, run):
    expected = {key: sherpa_text(ONLINE.from_transducer, zipformer, clips[key]) for key in clips}
    lines = run("decode", *clips.values(), "--asr", zipformer, "--beam", 1).stdout.splitlines()
    assert dict(line.split(" ", 1) for line in lines) == expected


@pytest.mark.parametrize(
    ("names", "given", "taken"),
    [
        ("encoder.int8 decoder.int8 joiner.int8", "", "encoder.int8 decoder.int8 joiner.int8"),
        (
            "encoder-e9.int8 decoder-e9 joiner-e9.int8",
            "",
            "encoder-e9.int8 decoder-e9 joiner-e9.int8",
        ),
        (
            "encoder encoder.int8 decoder.int8 decoder joiner joiner.int8",
            "",
            "encoder decoder joiner",
        ),
        (
            "encoder encoder.int8 decoder joiner joiner.int8 ._encoder",
            "encoder.int8.onnx",
            "encoder.int8 decoder joiner.int8",
        ),
        (
            "encoder-1 encoder-2 decoder-1 decoder-2 joiner-1.int8 joiner-2.int8",
            "encoder-2.onnx",
            "encoder-2 decoder-2 joiner-2.int8",
        ),
        ("model.int8 model", "", "model"),
        ("ctc encoder decoder joiner", "ctc.onnx", "ctc"),
    ],
)
def test_the_files_are_found_by_their_usual_names(names, given, taken, tmp_path):
    for name in [*(f"{name}.onnx" for name in names.split()), "tokens.txt"]:
        (tmp_path / name).touch()
    assert [file.stem for file in find_export(tmp_path / given)[1:] if file] == taken.split()


def set_metadata(path, **values):
    model = onnx.load(path)
    onnx.helper.set_model_props(model, {p.key: p.value for p in model.metadata_props} | values)
    onnx.save(model, path)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda f: (f / "joiner.onnx").unlink(), "no joiner among decoder.onnx, encoder.onnx"),
        (lambda f: (f / "tokens.txt").unlink(), "no tokens.txt"),
        (lambda f: tiny.write_tokens(f, ["<blk>", "a"]), "it has 2 tokens, and the model has 9"),
        (lambda f: shutil.copy(f / "encoder.onnx", f / "encoder-2.onnx"), "both encoder-2.onnx"),
        (lambda f: shutil.copy(f / "decoder.onnx", f / "joiner.onnx"), "joiner.onnx: it has 1 in"),
        (lambda f: (f / "encoder.onnx").write_text("version https://"), "cannot load it.*Git LFS"),
        (lambda f: set_metadata(f / "encoder.onnx", model_type="paraformer"), "is 'paraformer'"),
        (lambda f: set_metadata(f / "encoder.onnx", feature="mfcc"), "features, 'mfcc', are not"),
        (
            lambda f: set_metadata(f / "decoder.onnx", context_size="3"),
            "decoder.onnx: .*cannot run",
        ),
        (lambda f: set_metadata(f / "decoder.onnx", vocab_size=""), "no usable vocab_size"),
    ],
)
def test_a_folder_that_is_not_a_known_export_is_refused(damage, message, clips, tmp_path):
    tiny.icefall_transducer(tmp_path)
    damage(tmp_path)
    with pytest.raises(InputError, match=message):
        lmtool.recognise(clips.values(), tmp_path)


def test_flags_that_a_transducer_cannot_take_are_refused(clips, tmp_path):
    tiny.icefall_transducer(tmp_path)
    for options, message in [
        ({"language": "en"}, "no languages"),
        ({"save_emissions": tmp_path / "e.npz"}, "a transducer, which gives no emissions"),
        ({"beam": 0}, "The beam is 0"),
    ]:
        with pytest.raises(OptionError, match=message):
            lmtool.rescore(list(clips.values()), asr=tmp_path, **options)


def test_no_output_overwrites_a_file_of_the_export(clips, tmp_path, run):
    tiny.icefall_transducer(tmp_path)
    for name in ("tokens.txt", "joiner.onnx"):
        result = run(
            "decode", *clips.values(), "--asr", tmp_path, "-o", tmp_path / name, exit_code=1
        )
        assert "overwrite" in result.stderr


def test_nor_do_saved_emissions_overwrite_their_audio(clips, tmp_path):
    tiny.icefall_ctc(tmp_path)
    audio = shutil.copyfile(next(iter(clips.values())), tmp_path / "clip.flac")
    with pytest.raises(lmtool.OutputError, match="overwrite"):
        lmtool.recognise(audio, tmp_path).save(audio)


def test_an_export_needs_no_torch(clips, tmp_path):
    tiny.icefall_transducer(tmp_path)
    script = (
        "import sys; sys.modules.update(torch=None, transformers=None, huggingface_hub=None)\n"
        "import lmtool; assert lmtool.Recogniser(sys.argv[1]).transcribe(sys.argv[2]).text"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path, next(iter(clips.values()))], check=True)
