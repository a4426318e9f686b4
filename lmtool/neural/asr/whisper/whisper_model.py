"""A loaded Whisper: its two networks, its tokens, and the prompt for each language."""

from typing import Any

import torch
from torch import Tensor
from transformers.models.whisper.tokenization_whisper import TO_LANGUAGE_CODE

from lmtool.errors import InputError, OptionError, excerpt
from lmtool.fusion.tokens import TokenSet
from lmtool.neural.asr.whisper.audio_encoder import AudioEncoder
from lmtool.neural.asr.whisper.text_decoder import Prefix, TextDecoder
from lmtool.neural.asr.whisper.token_tree import TokenRules
from lmtool.neural.pretrained import Pretrained


class WhisperModel:
    """It is set to transcribe without timestamps.

    Attributes:
        language: None if it is to be guessed.
        alignment_heads: The layer and the number of each head whose attention follows the speech.
    """

    def __init__(self, files: Pretrained, device: str, language: str | None) -> None:
        extractor, tokeniser = files.load("AutoFeatureExtractor"), files.load("AutoTokenizer")
        network = files.load_network("WhisperForConditionalGeneration", device)
        self._settings = settings = network.generation_config
        is_multilingual = getattr(settings, "is_multilingual", None)
        if is_multilingual is None:
            raise InputError(
                "its generation_config.json is missing, or does not list Whisper's special tokens",
                "Copy that file from the Whisper model that this one was trained from",
                files.name,
            )
        tags = settings.lang_to_id if is_multilingual else {}
        self._language_tokens: dict[str, int] = {tag.strip("<|>"): t for tag, t in tags.items()}
        language = language or (self._own_language() if is_multilingual else "en")
        known = sorted(self._language_tokens) or ["en"]
        if language is not None and language not in known:
            raise OptionError(
                f"{files.name} has no language {excerpt(language)}. Choose from {', '.join(known)}."
            )
        self.language, self.device, config = language, device, network.config
        self.rate_hz: int = extractor.sampling_rate
        self.window_samples: int = extractor.n_samples
        self.max_positions: int = config.max_target_positions
        self.start: Prefix = (settings.decoder_start_token_id,)
        self.tokens = TokenSet.of(tokeniser).padded(config.vocab_size)
        self.rules = TokenRules(
            tokeniser.convert_tokens_to_ids("<|endoftext|>"),
            torch.tensor(settings.suppress_tokens or [], dtype=torch.long, device=device),
            torch.tensor(settings.begin_suppress_tokens or [], dtype=torch.long, device=device),
        )
        self.alignment_heads = getattr(settings, "alignment_heads", None) or _upper_heads(config)
        self.encoder = AudioEncoder(network.model.encoder, extractor)
        self.decoder = TextDecoder(network)

    def prompt(self, language: str) -> Prefix:
        settings = self._settings
        if not self._language_tokens:
            return (*self.start, settings.no_timestamps_token_id)
        tags = self._language_tokens[language], settings.task_to_id["transcribe"]
        return (*self.start, *tags, settings.no_timestamps_token_id)

    def likeliest_language(self, logits: Tensor) -> tuple[str, float]:
        """Its code and its probability. `logits` are those after `start`, here and below."""
        prob, likeliest = logits.softmax(-1)[list(self._language_tokens.values())].max(dim=0)
        return list(self._language_tokens)[int(likeliest)], float(prob)

    def no_speech_prob(self, logits: Tensor) -> float:
        # That token has two names, but in every Whisper it comes just before <|notimestamps|>.
        return float(logits.softmax(-1)[self._settings.no_timestamps_token_id - 1])

    def _own_language(self) -> str | None:
        """The language of a fine-tuned model, which gives a name, code, tag or forced token."""
        if isinstance(name := getattr(self._settings, "language", None), str):
            return str(TO_LANGUAGE_CODE.get(name.lower(), name.lower().strip("<|>")))
        forced = dict(getattr(self._settings, "forced_decoder_ids", None) or []).get(1)
        return next((code for code, t in self._language_tokens.items() if t == forced), None)


def _upper_heads(config: Any) -> list[tuple[int, int]]:
    layers, heads = config.decoder_layers, config.decoder_attention_heads
    return [(layer, head) for layer in range(layers // 2, layers) for head in range(heads)]
