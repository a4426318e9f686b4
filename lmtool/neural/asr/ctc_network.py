"""Emissions from any CTC model of transformers."""

from typing import Any

import numpy as np
import torch

from lmtool.errors import InputError, excerpt
from lmtool.fusion.tokens import TokenSet
from lmtool.kernels import Floats
from lmtool.neural.asr.asr_network import EmittingNetwork
from lmtool.neural.asr.encoders import WindowedEncoder
from lmtool.neural.pretrained import Pretrained
from lmtool.progress import note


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
        config = self._network.config
        self._blank: int = getattr(config, "blank_token_id", config.pad_token_id)
        encoder = WindowedEncoder(self._run, self._rate_hz, lambda frames: frames[:, self._blank])
        super().__init__(encoder, self._token_set(model, tokeniser, encoder.frame_width))

    def _run(self, samples: Floats) -> Floats:
        inputs = self._features(samples, sampling_rate=self._rate_hz, return_tensors="pt")
        with torch.inference_mode():
            logits = self._network(**inputs.to(self._device)).logits[0]
        return np.asarray(logits.float().log_softmax(-1).cpu().numpy())

    def _use_adapter(self, tokeniser: Any, language: str) -> None:
        """MMS has an adapter and a set of tokens for each language."""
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
