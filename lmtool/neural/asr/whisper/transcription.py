"""What Whisper alone makes of some recordings. It is found once, and every search builds on it."""

import math
import os
import tempfile
import weakref
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from functools import cached_property
from typing import IO, TypeVar

import numpy as np
import torch

from lmtool.neural.asr.asr_network import Recordings, recognising
from lmtool.neural.asr.audio import Recording
from lmtool.neural.asr.whisper.audio_encoder import EncodedAudio
from lmtool.neural.asr.whisper.text_decoder import AttentionCache, Decoding, LogitsRequest, Prefix
from lmtool.neural.asr.whisper.token_search import BeamSearch, Hypothesis
from lmtool.neural.asr.whisper.token_tree import TokenTree
from lmtool.neural.asr.whisper.whisper_model import WhisperModel
from lmtool.neural.asr.whisper.windows import Window, cut_at_pauses
from lmtool.neural.candidate_scores import CANDIDATES
from lmtool.progress import note

Result = TypeVar("Result")
WindowWork = Callable[[str, Window, TokenTree], Decoding[Result]]

_BEAM_THRESHOLD = 6.0
_SURE_LANGUAGE_PROB = 0.5
"""A guess that is so sure holds for the rest of its recording. Opening music should not decide."""

# The signs of a window with no speech. The first two are those of Radford et al. (2022).
_NO_SPEECH_PROB = 0.6
_FAILED_MEAN_LOG_PROB = -1.0
_UNSURE_MEAN_LOG_PROB = -0.5
_MAX_INVENTED_TOKENS = 24
_MIN_LOG_RATIO_TO_SILENCE = 4.0

_MAX_KEPT_SECONDS = 900
"""The audio whose token trees are kept for later searches."""

_MAX_STORED_BYTES = 4 << 30


class Transcription:
    """With `is_exact`, no padding is merged and no hypothesis dropped from a beam that has room."""

    def __init__(
        self, model: WhisperModel, recordings: Recordings, beam: int, *, is_exact: bool = False
    ) -> None:
        self.model, self.recordings, self._is_exact = model, recordings, is_exact
        threshold = math.inf if is_exact else _BEAM_THRESHOLD
        self.search = BeamSearch(model.tokens, beam, threshold, model.max_positions)
        self._windows: dict[str, list[Window]] = {}
        self._guessed_languages: dict[Recording, str] = {}
        self._store = _EncodingStore(0 if is_exact else _MAX_STORED_BYTES)
        self._kept: set[Window] = set()

    def map_windows(
        self, ids: Collection[str], work: WindowWork[Result]
    ) -> Iterator[tuple[str, list[list[Result]]]]:
        """Each recording, and for each window, what `work` makes of the parts with speech."""
        jobs = (self._visit(key, window, work) for key in ids for window in self.windows(key))
        results = self.model.decoder.run(jobs)
        with recognising({key: self.recordings[key] for key in ids}) as advance:
            for key in ids:
                own = []
                for window in self.windows(key):
                    own.append(next(results))
                    advance(window.seconds)
                yield key, own
        if len(ids) == len(self.recordings):
            self._note_findings()

    def windows(self, key: str) -> list[Window]:
        if key not in self._windows:
            model, recording = self.model, self.recordings[key]
            self._windows[key] = list(cut_at_pauses(recording, model.rate_hz, model.window_samples))
        return self._windows[key]

    def cache(self, window: Window) -> AttentionCache:
        audio = self._store.get(window, self.model.device)
        if audio is None:
            audio = self.model.encoder.encode(window.samples(), merges_padding=not self._is_exact)
            self._store.put(window, audio)
        return self.model.decoder.cache(audio)

    def _visit(self, key: str, window: Window, work: WindowWork[Result]) -> Decoding[list[Result]]:
        results = []
        if window.first_pass != [] and window.seconds:
            cache = self.cache(window)
            if window.first_pass is None:
                yield from self._transcribe(window, cache)
            if tree := window.tree:
                tree.open(self.model.decoder, cache)
                results.append((yield from work(key, window, tree)))
                if sum(kept.seconds for kept in self._kept) < _MAX_KEPT_SECONDS:
                    self._kept.add(window)
                tree.close(forgets=window not in self._kept)
            del cache
        for part in window.parts:
            results += yield from self._visit(key, part, work)
        return results

    def _transcribe(self, window: Window, cache: AttentionCache) -> Decoding[None]:
        """Fill in the window. One with no hypotheses has no speech, or has been cut into parts."""
        model, guessed = self.model, self._guessed_languages
        ((logits,),) = yield [LogitsRequest(cache, [model.start])]
        seems_silent = model.no_speech_prob(logits) > _NO_SPEECH_PROB
        language = model.language or guessed.get(window.recording)
        if language is None:
            language, prob = model.likeliest_language(logits)
            if prob > _SURE_LANGUAGE_PROB:
                guessed[window.recording] = language
        tree = TokenTree(model.prompt(language), model.rules, max(CANDIDATES, self.search.beam))
        tree.open(model.decoder, cache)
        finished, runaway = yield from self.search.run(tree)
        ranked = sorted(finished, key=lambda found: -found.mean_log_prob)
        window.first_pass = []
        if seems_silent and (runaway or ranked[0].mean_log_prob < _FAILED_MEAN_LOG_PROB):
            return
        if runaway:
            window.parts = window.halves()
            if window.parts:
                return
            tokens = _before_repeats(runaway.tokens)
            ranked = [Hypothesis(tokens, tree.log_prob(tokens))]
        is_doubtful = seems_silent or ranked[0].mean_log_prob < _UNSURE_MEAN_LOG_PROB
        if is_doubtful and (yield from self._is_invented(tree.prompt, ranked[0])):
            return
        if runaway:
            note(f"Whisper was caught in a loop in {window.recording.name}. The repeats were cut.")
        window.language, window.tree, window.first_pass = language, tree, ranked

    def _is_invented(self, prompt: Prefix, found: Hypothesis) -> Decoding[bool]:
        """Whether Whisper would as soon write it for silence, as it would "Thank you." or "MUZIEK".

        Most music and noise gets past the paper's limits, but not this.
        """
        if len(found.tokens) > _MAX_INVENTED_TOKENS:
            return False
        model, tokens = self.model, [*found.tokens, self.model.rules.end]
        prefixes = [prompt + found.tokens[:length] for length in range(len(tokens))]
        (logits,) = yield [LogitsRequest(model.decoder.cache(model.encoder.silence), prefixes)]
        in_silence = float(logits.log_softmax(-1)[range(len(tokens)), tokens].sum())
        return found.log_prob - in_silence < _MIN_LOG_RATIO_TO_SILENCE

    def _note_findings(self) -> None:
        leaves = [
            [part for window in own for part in window.leaves()] for own in self._windows.values()
        ]
        languages = Counter(code for own in leaves for code in {part.language for part in own})
        counts = ", ".join(f"{code} for {n:,}" for code, n in languages.most_common() if code)
        if counts and self.model.language is None:
            note(f"Whisper guessed the language of each file: {counts}. --language sets it.")
        if silent := [part for own in leaves for part in own if part.first_pass == []]:
            first = silent[0]
            note(
                f"Whisper heard no speech in {sum(part.seconds for part in silent):,.0f} s of the "
                f"audio, as in {first.recording.name} from {first.start / first.rate_hz:,.0f} s."
            )


def _before_repeats(tokens: Prefix) -> Prefix:
    """The tokens up to the end of the first turn of the loop that they end in."""

    def loop_start(period: int) -> int:
        start = len(tokens)
        while start > period and tokens[start - 1] == tokens[start - 1 - period]:
            start -= 1
        return start

    return tokens[: min(map(loop_start, range(1, len(tokens) + 1)), default=0)]


class _EncodingStore:
    """The encoder's outputs, for later searches and for word times. Memory would not hold them.

    One that finds no room on disk is left out, and computed again if it is needed.
    """

    def __init__(self, max_bytes: int) -> None:
        self._max_bytes, self._offsets = max_bytes, dict[Window, int]()

    @cached_property
    def _file(self) -> IO[bytes]:
        file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        weakref.finalize(self, file.close)
        return file

    def put(self, window: Window, audio: EncodedAudio) -> None:
        with suppress(OSError):
            if (offset := self._file.seek(0, os.SEEK_END)) < self._max_bytes:
                for part in audio:
                    np.save(self._file, part.cpu().numpy())
                self._offsets[window] = offset

    def get(self, window: Window, device: str) -> EncodedAudio | None:
        if window not in self._offsets:
            return None
        self._file.seek(self._offsets[window])
        return EncodedAudio(*(torch.from_numpy(np.load(self._file)).to(device) for _ in range(2)))
