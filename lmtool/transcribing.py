"""Running a recogniser from Python: once, or loaded for a service, or on audio as it arrives."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from lmtool.ctc.decoder import CtcDecoder, Decoding
from lmtool.ctc.emissions import Emissions, as_array
from lmtool.ctc.stream import CtcStream
from lmtool.errors import OptionError
from lmtool.files import FilePath
from lmtool.files.listing import as_id
from lmtool.fusion.shallow_fusion import Memo
from lmtool.fusion.space import FusedSearch
from lmtool.job import job
from lmtool.nbest.lists import NbestLists
from lmtool.neural.asr.asr_network import EmittingNetwork
from lmtool.neural.asr.audio import AudioArray, AudioFile, Recording, open_audio
from lmtool.neural.asr.kinds import check_language, load_recogniser
from lmtool.neural.asr.live_audio import LiveAudio
from lmtool.neural.asr.onnx.onnx_encoder import ChunkedEncoder, EncoderStream
from lmtool.neural.asr.transducer_network import TransducerNetwork
from lmtool.neural.asr.transducer_stream import TransducerStream
from lmtool.rescoring.features.scorers import NamedScorers, Scorers
from lmtool.rescoring.options import InputOptions
from lmtool.rescoring.search_space import SearchSpace
from lmtool.rescoring.weights import Weights
from lmtool.second_pass import rescore
from lmtool.text.hotword_lists import HotwordLists, read_hotwords
from lmtool.text.phrases import Phrases
from lmtool.transcripts.words import Word

DEFAULT_RATE_HZ = 16000


@job()
def recognise(
    audio: FilePath | Iterable[FilePath],
    asr: FilePath,
    *,
    beam: int | None = None,
    language: str | None = None,
    device: str | None = None,
) -> Emissions | NbestLists:
    """Run a recogniser: a CTC model gives emissions, and any other gives n-best lists.

    Args:
        audio: Files, or folders to search. A file's name without its suffix is its id.
        asr: The name of a model on Hugging Face, or its folder, or a folder of ONNX files.
        beam: The beam of Whisper or a transducer, which is also the length of its lists.
        language: Whisper's language, such as "en", which it otherwise guesses for each file; or
            the language of an MMS adapter, such as "eng".
        device: As torch names it. By default, a GPU if there is one.
    """
    _check_sizes(beam=beam)
    check_language(language)
    recordings = open_audio(audio)
    return load_recogniser(asr, device, language).recognise(recordings, beam)


def _check_sizes(**sizes: int | None) -> None:
    for name, size in sizes.items():
        if size is not None and size < 1:
            raise OptionError(f"The {name} is {size}. Give 1 or more.")


class Recogniser:
    """A recogniser with its language model, loaded once. It is safe from any number of threads.

    Args:
        asr: What `--asr` takes: a folder of ONNX files, or a model of transformers.
        model: A model or its path, or whatever else `rescore` takes as `models`.
        weights: From `tune`, or their file, or some by name, such as `{"lm": 0.5}`.
        beam: The most hypotheses that are kept. Each kind of recogniser has its default.
        nbest: The most hypotheses that the search returns, besides the first pass.
        hotwords: Words and phrases to favour: a file, a list, or a mapping to their factors.
        closed_vocabulary: Allow only the model's words and the hotwords.
        language: As for `recognise`, and so is `device`.
    """

    @job()
    def __init__(
        self,
        asr: FilePath,
        model: Scorers | None = None,
        *,
        weights: Weights | Mapping[str, float] | FilePath | None = None,
        beam: int | None = None,
        nbest: int | None = None,
        hotwords: Phrases | None = None,
        closed_vocabulary: bool = False,
        language: str | None = None,
        device: str | None = None,
    ) -> None:
        _check_sizes(beam=beam, nbest=nbest)
        self._name, self._hotwords = os.fspath(asr), read_hotwords(hotwords)
        self._weights = Weights.load(weights) if isinstance(weights, str | os.PathLike) else weights
        scorers = NamedScorers.of(() if model is None else model)
        self._models = {**scorers.features, **scorers.models}
        self._options = InputOptions(
            beam=beam,
            nbest=nbest,
            hotwords=self._hotwords or None,
            closed_vocabulary=closed_vocabulary,
        )
        self._noted: set[str] = set()
        self._prepared = Memo()
        self._network = load_recogniser(asr, device, language)
        # This builds the search's tables, and shows a fault in the arguments before any request.
        self.transcribe(np.zeros(0, np.float32))

    def __repr__(self) -> str:
        return f"<Recogniser {self._name}>"

    def transcribe(
        self,
        audio: FilePath | ArrayLike,
        rate_hz: int = DEFAULT_RATE_HZ,
        *,
        hotwords: Phrases | None = None,
    ) -> Decoding:
        """Transcribe one recording of any length, as `lmtool decode` would.

        Args:
            audio: A file, or an array or tensor of samples: floats from -1 to 1, or int16.
            rate_hz: The sample rate of an array. A file knows its own.
            hotwords: For this call, beside the recogniser's own.
        """
        if isinstance(audio, str | os.PathLike):
            recording: Recording = AudioFile(Path(audio))
        else:
            recording = AudioArray(as_array(audio), rate_hz)
        recordings = {as_id(recording.name): recording}
        return self._decoding(
            self._network.search_space(recordings, self._with(hotwords, recording))
        )

    def stream(
        self, rate_hz: int = DEFAULT_RATE_HZ, *, hotwords: Phrases | None = None
    ) -> "RecogniserStream":
        """Start a recording that comes in chunks, with a streaming model."""
        network = self._network
        encoder = getattr(network, "encoder", None)
        if not isinstance(encoder, ChunkedEncoder):
            raise OptionError(f"{self._name} is not a streaming model. Use `transcribe`.")
        audio = LiveAudio(rate_hz)
        if not isinstance(network, TransducerNetwork):
            return RecogniserStream(audio, encoder, self._ctc_decoder.stream(hotwords=hotwords))
        own = TransducerStream(network, audio, self._with(hotwords, audio), self._decoding)
        return RecogniserStream(audio, encoder, own)

    @cached_property
    def _ctc_decoder(self) -> CtcDecoder:
        assert isinstance(self._network, EmittingNetwork)
        return CtcDecoder(
            self._network.tokens,
            NamedScorers.of(self._models).models,
            weights=self._weights,
            frame_seconds=self._network.encoder.frame_seconds,
            **{name: getattr(self._options, name) for name in self._options.given()},
        )

    def _with(self, hotwords: Phrases | None, recording: Recording) -> InputOptions:
        """A call's list is its utterance's own: if none can be spelt, that is only noted."""
        if not (own := read_hotwords(hotwords)):
            return self._options
        lists = HotwordLists({}, {as_id(recording.name): self._hotwords | own}, "the hotwords")
        return replace(self._options, hotwords=lists)

    def _decoding(self, space: SearchSpace) -> Decoding:
        if isinstance(space, FusedSearch):
            space.prepared = self._prepared
        with job(self._noted):
            chosen = rescore(space, self._models, weights=self._weights)
        lists, rows = chosen.lists, chosen.reranked_rows.tolist()
        nbest = [(lists.text(row), float(chosen.totals[row])) for row in rows]
        return Decoding(nbest[0][0], nbest, lambda _: chosen.words[lists.ids[0]])


class RecogniserStream:
    """One recording whose samples are still arriving. Get one from `Recogniser.stream`."""

    def __init__(
        self, audio: LiveAudio, encoder: ChunkedEncoder, search: CtcStream | TransducerStream
    ) -> None:
        self._audio, self._search = audio, search
        self._encoder: EncoderStream | None = EncoderStream(encoder)
        self._rate_hz = encoder.rate_hz

    def feed(self, samples: ArrayLike) -> None:
        """Add the next samples, however few: one channel of floats from -1 to 1, or int16."""
        if self._encoder is None:
            raise OptionError("The stream has finished. Start another.")
        self._audio.append(as_array(samples))
        self._search.feed(self._encoder.feed(self._audio.take(self._rate_hz, False), is_last=False))

    def result(self) -> Decoding:
        """The decoding so far, less the words that were taken. Its last words may still change."""
        return self._search.result()

    def final_words(self) -> list[Word]:
        """The first words of `result`, which later audio will not change, as in a `CtcStream`."""
        return self._search.final_words()

    def take_final_words(self) -> list[Word]:
        """Hand over the `final_words` and forget them, so that time and memory stay constant."""
        return self._search.take_final_words()

    def finish(self) -> Decoding:
        """End the recording. Unless final words were asked for, this equals `transcribe`."""
        if self._encoder is not None:
            self._search.feed(
                self._encoder.feed(self._audio.take(self._rate_hz, True), is_last=True)
            )
            self._encoder = None
        return self._search.result()
