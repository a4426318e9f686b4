"""Word errors and speed of CTC decoding, against pyctcdecode and flashlight, on one core.

    scripts/benchmark.py decoding MODEL.lmb peers --kenlm MODEL.probing
    scripts/benchmark.py decoding MODEL.lmb sets beams small hotwords long

The peers need `pip install flashlight-text kenlm` and `pip install --no-deps pyctcdecode pygtrie`.
Times are of the processor, and leave out loading, except where they are of a whole process.
"""

import argparse
import lzma
import statistics
import sys
import time
import tracemalloc
from collections.abc import Callable
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

import lmtool
from benchmarks import ctc_peers
from benchmarks.measuring import LMTOOL, Measurement, measure, print_header, print_row
from lmtool.ctc.options import DEFAULT_FRAME_SECONDS
from lmtool.kernels import Floats
from lmtool.text.vocabulary import FIRST_WORD

DATA = Path(__file__).resolve().parents[3] / "shared" / "data" / "ctc"
DEV, TEST, LIBRISPEECH = "speechocean-dev", "speechocean-test", "librispeech-other"
PARTS = ["peers", "sets", "beams", "small", "hotwords", "long"]
RARE_LOG10_PROB = -5.0
MANY_HOTWORDS, HOTWORDS_PER_CALL = 1000, 20
OUR_RUNS = 5


def timed(work: Callable[[], Any], runs: int = 1) -> tuple[float, Any]:
    """The median seconds, and the result."""
    seconds = []
    for _ in range(runs):
        started, result = time.process_time(), work()
        seconds.append(time.process_time() - started)
    return statistics.median(seconds), result


class TestSet:
    def __init__(self, name: str, folder: Path) -> None:
        self.name, self.tokens = name, folder / "vocab.json"
        self.emissions = lmtool.read_emissions(folder / f"{name}.npz", self.tokens)
        self.references = lmtool.read_transcripts(folder / f"{name}.ref")
        self.arrays = [array.astype(np.float32) for array in self.emissions.arrays.values()]

    def errors(self, texts: list[str], keywords: list[str] | None = None) -> lmtool.WordErrors:
        hypotheses = dict(zip(self.emissions.arrays, texts, strict=True))
        return lmtool.word_errors(self.references, hypotheses, keywords=keywords)


class Benchmark:
    """Each of PARTS is a method."""

    def __init__(self, arguments: argparse.Namespace) -> None:
        self.arguments, self.model = arguments, lmtool.load_model(arguments.model)
        self.sets_by_name = {name: TestSet(name, DATA) for name in (DEV, TEST, LIBRISPEECH)}
        self.test = self.sets_by_name[arguments.test_set]

    def peers(self) -> None:
        test, words = self.test, list(self.model.vocabulary)[FIRST_WORD:]
        seconds, decoder = timed(partial(self._decoder, self.dev_weights), OUR_RUNS)
        our_seconds, texts = timed(partial(_texts, decoder, test.arrays), OUR_RUNS)
        print_header()
        print_row(f"Make a decoder of {len(words):,} words", Measurement(seconds))
        work = f"{test.name}: {test.errors(texts).total.errors:,} errors"
        arguments = test.emissions.tokens.names, words, self.arguments.kenlm
        peers = {"pyctcdecode": partial(ctc_peers.pyctcdecode, *arguments)}
        for beam in self.arguments.flashlight_beams:
            peers[f"flashlight, beam {beam}"] = partial(ctc_peers.flashlight, *arguments, beam)
        for name, make in peers.items():
            seconds, texts = timed(partial(make(), test.arrays))
            peer = f"{name}: {test.errors(texts).total.errors:,} errors"
            print_row(work, Measurement(our_seconds), peer, Measurement(seconds))

    def sets(self) -> None:
        print("| Set | Words | Greedy | Defaults | Tuned | Tuned on | Cross-validated |")
        for name, own in self.sets_by_name.items():
            search = lmtool.CtcSearch(own.emissions)
            untuned = lmtool.rescore(search, self.model).assess(own.references)
            if name == TEST:
                chosen = lmtool.rescore(search, self.model, weights=self.dev_weights)
                tuned = [chosen.assess(own.references).rescored.total.errors, DEV, ""]
            else:
                tuning = lmtool.tune(search, self.model, own.references, folds=5)
                systems = tuning.systems["tuned"], tuning.systems["cross-validated"]
                tuned = [systems[0].total.errors, "itself", systems[1].total.errors]
            greedy = untuned.first_pass.total
            cells = name, greedy.words, greedy.errors, untuned.rescored.total.errors
            print("|", " | ".join(map(str, [*cells, *tuned])), "|", flush=True)
        inputs = [
            DATA / f"{DEV}.npz",
            "--tokens",
            DATA / "vocab.json",
            "--ref",
            DATA / f"{DEV}.ref",
        ]
        for command in ("decode", "tune"):
            process = [*LMTOOL, command, *inputs, "--lm", self.arguments.model, "--threads", 1]
            print_row(
                f"The whole `lmtool {command}` on {DEV}", Measurement(measure(process).seconds)
            )

    def beams(self) -> None:
        print("| Beam | Errors | Seconds |")
        for beam in (100, 300, 1000):
            decoder = self._decoder(self.dev_weights, beam=beam)
            seconds, texts = timed(partial(_texts, decoder, self.test.arrays))
            print(f"| {beam:,} | {self.test.errors(texts).total.errors:,} | {seconds:.2f} |")

    def small(self) -> None:
        """Models of the first lines of LibriSpeech's transcripts."""
        text = lzma.decompress((DATA.parent / "text" / "librispeech-train.txt.xz").read_bytes())
        print(f"| Lines | {LIBRISPEECH}: at 0.7, by default | {DEV}: at 0.7, by default |")
        for lines in (100, 300, 1000, 3000):
            model, cells = lmtool.build_model(text.decode().splitlines()[:lines]), [lines]
            for own in map(self.sets_by_name.__getitem__, (LIBRISPEECH, DEV)):
                for weights in {"lm": 0.7}, None:
                    decoder = lmtool.CtcDecoder(own.tokens, model, weights=weights)
                    cells.append(own.errors(_texts(decoder, own.arrays)).total.errors)
            print("| {:,} | {:,}, {:,} | {:,}, {:,} |".format(*cells))

    def hotwords(self) -> None:
        """The hotwords are the references' rare words. Distractors are the model's other ones."""
        test, unigrams = self.test, self.model.unigram_log10_probs()
        spoken = sorted({word for text in test.references.values() for word in text.split()})
        is_rare = (unigrams < RARE_LOG10_PROB).tolist()
        wanted = [word for word in spoken if is_rare[self.model.vocabulary.id_of(word)]]
        ranked = enumerate(self.model.vocabulary)
        others = sorted({word for i, word in ranked if is_rare[i] and word.isalpha()} - {*spoken})
        np.random.default_rng(0).shuffle(others)
        unknown = [word for word in wanted if word not in self.model.vocabulary]
        print(f"{len(wanted)} hotwords in {test.name}, of which the model lacks {len(unknown)}.")
        print("| List | Recall | Of those it lacks | False alarms | Errors | Time |")
        sizes = (0, 2 * len(wanted), MANY_HOTWORDS)
        decoders = [
            self._decoder(self.dev_weights, hotwords=(wanted + others)[:size]) for size in sizes
        ]
        rounds = [
            [timed(partial(_texts, decoder, test.arrays)) for decoder in decoders]
            for _ in range(OUR_RUNS)
        ]
        seconds = np.median([[run[0] for run in each] for each in rounds], axis=0)
        for size, (_, texts), ratio in zip(sizes, rounds[0], seconds / seconds[0], strict=True):
            errors = test.errors(texts, (wanted + others)[: size or sizes[1]])
            counts, new = errors.keywords, test.errors(texts, unknown).keywords
            print(
                f"| {size:,} | {counts.hits} of {counts.in_references} "
                f"| {new.hits} of {new.in_references} | {counts.in_hypotheses - counts.hits} "
                f"| {errors.total.errors:,} | {ratio:.2f} |"
            )

        def call_with(size: int) -> None:
            for call, array in enumerate(test.arrays):
                decoders[0].decode(array, hotwords=others[call * size : (call + 1) * size] or None)

        plain, hot = (timed(partial(call_with, n), OUR_RUNS)[0] for n in (0, HOTWORDS_PER_CALL))
        print(f"A call with {HOTWORDS_PER_CALL} new hotwords takes {hot / plain:.2f} plain calls.")

    def long(self) -> None:
        """One utterance, made of a set's utterances over and over."""
        speech = np.concatenate(self.test.arrays)
        print("| Minutes | Seconds for each minute | Peak beyond the input |")
        for minutes in (6, 60):
            frames = round(60 * minutes / DEFAULT_FRAME_SECONDS)
            array = np.resize(speech, (frames, speech.shape[1]))
            search = lmtool.CtcSearch(lmtool.Emissions({"long": array}, self.test.tokens))
            work = partial(lmtool.rescore, search, self.model, weights=self.dev_weights)
            tracemalloc.start()  # The first run also makes the lexicon, which counts here.
            work()
            peak_bytes = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            seconds, _ = timed(work, 3)
            print(f"| {minutes} | {seconds / minutes:.4f} | {peak_bytes / 1e6:.0f} MB |")

    @cached_property
    def dev_weights(self) -> lmtool.Weights:
        """librispeech-other has no dev set, so its weights are its own."""
        dev = self.sets_by_name[LIBRISPEECH if self.test.name == LIBRISPEECH else DEV]
        weights = lmtool.tune(lmtool.CtcSearch(dev.emissions), self.model, dev.references).weights
        print(weights, file=sys.stderr)
        return weights

    def _decoder(self, weights: lmtool.Weights, **options: Any) -> Any:
        decoder = lmtool.CtcDecoder(self.test.tokens, self.model, weights=weights, **options)
        decoder.decode(self.test.arrays[0][:1])
        return decoder


def _texts(decoder: lmtool.CtcDecoder, arrays: list[Floats]) -> list[str]:
    return [decoding.text for decoding in decoder.decode_batch(arrays)]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("model", type=Path, help="the large corpus's 4-gram")
    parser.add_argument("parts", nargs="+", choices=PARTS)
    parser.add_argument("--kenlm", type=Path, help="the same model as a probing binary")
    parser.add_argument("--test-set", default=TEST, choices=[DEV, TEST, LIBRISPEECH])
    parser.add_argument("--flashlight-beams", type=int, nargs="*", default=[50])
    arguments = parser.parse_args()
    if "peers" in arguments.parts and not arguments.kenlm:
        parser.error("the peers need --kenlm")
    lmtool.set_threads(1)
    if "sets" in arguments.parts and arguments.test_set == LIBRISPEECH:
        parser.error("sets needs the weights of speechocean-dev, so drop --test-set")
    benchmark = Benchmark(arguments)
    for part in arguments.parts:
        getattr(benchmark, part)()


if __name__ == "__main__":
    main()
