"""Whisper with shallow fusion, against transformers and CTranslate2 without it.

    scripts/benchmark.py whisper LMB [CLIPS [RUNS [MODEL]]]

LMB is a model of English. All get the same evenly spaced clips of LibriSpeech, beam 5 and one
thread. Loading is not timed, nor is a first clip that warms each up. CTranslate2 gets batches of
eight, as lmtool takes. transformers gets one clip at a time, which is faster for it.
"""

import logging
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import ctranslate2
import torch

import lmtool
from benchmarks.measuring import Measurement, in_turn, print_header, print_row
from lmtool.fusion.shallow_fusion import Memo
from lmtool.kernels import Floats
from lmtool.neural.asr.audio import AudioArray, AudioFile
from lmtool.neural.asr.kinds import load_recogniser
from lmtool.neural.pretrained import find_pretrained, quiet_transformers
from lmtool.rescoring.options import InputOptions

AUDIO = Path(__file__).resolve().parents[3] / "shared" / "data" / "audio"
BEAM, BATCH_SIZE, RATE_HZ = 5, 8, 16000
PROMPT = ["<|startoftranscript|>", "<|en|>", "<|transcribe|>", "<|notimestamps|>"]
ENGLISH = lmtool.WordRules(normaliser=lmtool.Normaliser(preset="english"))

Transcriber = Callable[[list[Floats]], list[str]]


def ours(asr: str, model: Any) -> Transcriber:
    network, prepared = load_recogniser(asr, "cpu", "en"), Memo()

    def transcribe(clips: list[Floats]) -> list[str]:
        recordings = {str(at): AudioArray(clip, RATE_HZ) for at, clip in enumerate(clips)}
        space = network.search_space(recordings, InputOptions(beam=BEAM))
        space.prepared = prepared  # The model's tables are part of loading.
        return list(lmtool.rescore(space, model).best.values())

    return transcribe


def in_batches(
    processor: Any, size: int, run: Callable[[Any], Any], clips: list[Floats]
) -> list[str]:
    texts = []
    for start in range(0, len(clips), size):
        batch = processor(clips[start : start + size], sampling_rate=RATE_HZ)
        with quiet_transformers():
            texts += processor.batch_decode(run(batch), skip_special_tokens=True)
    return texts


def generate(network: Any, processors: list[Any], batch: Any) -> Any:
    features = batch.convert_to_tensors("pt").input_features
    return network.generate(features, num_beams=BEAM, language="en", logits_processor=processors)


def ctranslate(engine: Any, batch: Any) -> list[list[int]]:
    features = ctranslate2.StorageView.from_array(batch.convert_to_tensors("np").input_features)
    results = engine.generate(features, [PROMPT] * features.shape[0], beam_size=BEAM)
    return [result.sequences_ids[0] for result in results]


def peers(asr: str, model: Any) -> dict[str, Transcriber]:
    files = find_pretrained(asr, "This benchmark")
    processor = files.load("WhisperProcessor")
    network = files.load_network("WhisperForConditionalGeneration")
    fusion = lmtool.LogitsProcessor(processor.tokenizer, model)
    runs = {
        "generate": (1, partial(generate, network, [])),
        "generate with LogitsProcessor": (1, partial(generate, network, [fusion])),
    }
    with tempfile.TemporaryDirectory() as folder, quiet_transformers():
        ctranslate2.converters.TransformersConverter(str(files.folder)).convert(folder, force=True)
        for precision in ("float32", "int8"):
            engine = ctranslate2.models.Whisper(folder, compute_type=precision, intra_threads=1)
            runs[f"CTranslate2, {precision}"] = BATCH_SIZE, partial(ctranslate, engine)
    return {name: partial(in_batches, processor, *run) for name, run in runs.items()}


def main(lmb: str, count: str = "20", runs: str = "1", asr: str = "openai/whisper-tiny") -> None:
    torch.set_num_threads(1)
    lmtool.set_threads(1)
    logging.getLogger("lmtool").setLevel(logging.ERROR)
    model, references = lmtool.load_model(lmb), {}
    clips: list[Floats] = []
    everything = lmtool.read_transcripts(AUDIO / "librispeech-other-test.ref")
    for key in list(everything)[:: len(everything) // int(count)][: int(count)]:
        file = AudioFile(AUDIO / "librispeech-other" / f"{key}.flac")
        clips.append(file.read(RATE_HZ, 0, file.length(RATE_HZ)))
        references[key] = everything[key]

    def timed(transcribe: Transcriber) -> Measurement:
        transcribe([clips[0][:RATE_HZ]])
        started = time.perf_counter()
        texts = dict(zip(references, transcribe(clips), strict=True))
        seconds = time.perf_counter() - started
        errors = lmtool.word_errors(references, texts, rules=ENGLISH).total.errors
        return Measurement(seconds, output=f"{errors} errors")

    contenders = {"lmtool": ours(asr, model), **peers(asr, model)}
    measured = in_turn(int(runs), *(partial(timed, each) for each in contenders.values()))
    fused, plain, with_processor, *others = measured
    print_header()
    work = f"{sum(map(len, clips)) / RATE_HZ:.0f} s of speech, with fusion: {fused.output}"
    names = ["generate", *list(contenders)[3:]]
    for name, theirs in zip(names, [plain, *others], strict=True):
        print_row(work, fused, f"{name}: {theirs.output}", theirs)
    work = f"generate with LogitsProcessor: {with_processor.output}"
    print_row(work, with_processor, f"generate: {plain.output}", plain)


if __name__ == "__main__":
    main(*sys.argv[1:])
