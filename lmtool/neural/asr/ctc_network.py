"""Emissions from any CTC model of transformers. A long recording goes in overlapping windows."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch

from lmtool.ctc.emissions import Emissions
from lmtool.errors import InputError, OptionError, excerpt
from lmtool.fusion.tokens import TokenSet
from lmtool.kernels import Floats
from lmtool.neural.asr.asr_network import EmittingNetwork, Recordings, recognising
from lmtool.neural.asr.audio import AudioFile
from lmtool.neural.pretrained import Pretrained
from lmtool.progress import note

WINDOW_SECONDS = 30
OVERLAP_SECONDS = 6

# A whole number of frames at every usual rate, and more than any front end needs for one frame.
_PROBE_SECONDS = 0.96
_MIN_SECONDS = 0.2


class CtcNetwork(EmittingNetwork):
    """A CTC model with its front end and its tokens."""

    def __init__(self, model: Pretrained, device: str, language: str | None) -> None:
        self._name, self._device = model.name, device
        self._network = model.load_network("AutoModelForCTC", device)
        self._features = model.load("AutoFeatureExtractor")
        self._rate_hz: int = self._features.sampling_rate
        tokeniser = model.load("AutoTokenizer")
        if language is not None:
            self._use_adapter(tokeniser, language)
        elif default := getattr(tokeniser, "target_lang", None):
            note(f"{model.name} is set to the language {default}. --language chooses another.")
        # Each architecture configures its subsampling in its own way, so it is measured.
        probe = round(_PROBE_SECONDS * self._rate_hz)
        noise = np.random.default_rng(0).normal(0, 0.01, 2 * probe).astype(np.float32)
        short, long = self._run(noise[:probe]), self._run(noise)
        self._frame_samples = round(probe / (len(long) - len(short)))
        config = self._network.config
        self._blank: int = getattr(config, "blank_token_id", config.pad_token_id)
        self._tokens = self._token_set(model, tokeniser, long.shape[1])

    def recognise(self, recordings: Recordings, beam: int | None = None) -> Emissions:
        with recognising(recordings) as advance:
            arrays = {key: self._emissions(file, advance) for key, file in recordings.items()}
        return Emissions(
            arrays=arrays,
            tokens=self._tokens,
            frame_seconds=self._frame_samples / self._rate_hz,
            files=tuple(str(file.path) for file in recordings.values()),
        )

    def _emissions(self, file: AudioFile, advance: Callable[[float], None]) -> Floats:
        window, overlap = (
            seconds * self._rate_hz // self._frame_samples
            for seconds in (WINDOW_SECONDS, OVERLAP_SECONDS)
        )
        length, done = file.length(self._rate_hz), 0
        pieces: list[Floats] = []
        # `pending` runs to the end of the last window, and `start` is the first frame of the next.
        pending, pending_start, start = None, 0, 0
        while pending is None or done < length:
            stop = min((start + window) * self._frame_samples, length)
            frames = self._run(file.read(self._rate_hz, start * self._frame_samples, stop))
            seam = 0
            if pending is not None:
                seam = _seam(pending[start - pending_start :], frames, self._blank)
                pieces.append(pending[: start - pending_start + seam])
            pending, pending_start = frames[seam:], start + seam
            advance((stop - done) / self._rate_hz)
            start, done = start + window - overlap, stop
        return np.concatenate([*pieces, pending])

    def _run(self, samples: Floats) -> Floats:
        """One recording at a time: padding changes what models with group norm hear."""
        shortfall = max(round(_MIN_SECONDS * self._rate_hz) - len(samples), 0)
        padded = np.pad(samples, (0, shortfall))
        inputs = self._features(padded, sampling_rate=self._rate_hz, return_tensors="pt")
        with torch.inference_mode():
            logits = self._network(**inputs.to(self._device)).logits[0]
        frames = len(logits) * len(samples) // len(padded)
        return np.asarray(logits[:frames].float().log_softmax(-1).cpu().numpy())

    def _use_adapter(self, tokeniser: Any, language: str) -> None:
        """MMS has an adapter and a set of tokens for each language."""
        if getattr(self._network.config, "adapter_attn_dim", None) is None:
            raise OptionError(f"{self._name} has no languages to choose from. Drop --language.")
        try:
            tokeniser.set_target_lang(language)
            self._network.load_adapter(language, use_safetensors=True, local_files_only=True)
        except (OSError, ValueError) as error:
            raise InputError(
                f"it lacks the tokens or the adapter of the language {excerpt(language)}",
                "Give a CODE for which it has adapter.CODE.safetensors, such as eng",
                self._name,
            ) from error

    def _token_set(self, model: Pretrained, tokeniser: Any, columns: int) -> TokenSet:
        if self._blank is None or not 0 <= self._blank < columns:
            raise InputError(
                f"its blank (pad_token_id) is {self._blank}, and it has {columns:,} outputs",
                "Correct it in config.json",
                self._name,
            )
        # A tokeniser may have tokens past the last output, and the blank may lie past its own.
        by_id = {token_id: name for name, token_id in tokeniser.get_vocab().items()}
        if hasattr(tokeniser, "target_lang"):  # Its added tokens may be another language's.
            by_id |= tokeniser.decoder
        names = [by_id.get(column, f"<unused{column}>") for column in range(columns)]
        # Not the tokeniser's attribute, which some releases of transformers reset on loading.
        separator = model.setting("word_delimiter_token", "tokenizer_config.json")
        return TokenSet.of(
            names, blank=self._blank, separator=separator if separator in names else None
        )


def _seam(earlier: Floats, later: Floats, blank: int) -> int:
    """Where to change windows, given the frames of each from the start of their overlap.

    Two windows may put a token a frame apart, and a cut between would drop or double it. So the
    cut is where both are surest of blanks, in the middle third, where both have heard enough.
    """
    first, end = len(earlier) // 3, 2 * len(earlier) // 3
    ln_blank = earlier[first:end, blank] + later[first:end, blank]
    return first + 2 + int(np.argmax(np.convolve(ln_blank, np.ones(4), "valid")))
