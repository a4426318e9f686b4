"""Whisper's n-best lists."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from lmtool.errors import InputError, OptionError, excerpt
from lmtool.kernels import Floats
from lmtool.nbest.lists import NbestLists
from lmtool.neural.asr.audio import AudioFile
from lmtool.neural.asr.whisper_search import WhisperSearch
from lmtool.neural.asr.whisper_step import WhisperStep
from lmtool.neural.pretrained import Pretrained
from lmtool.progress import note

_PAUSE_SEARCH_SECONDS = 10
_PAUSE_SECONDS = 0.3
_WRITTEN_WITHOUT_SPACES = {"zh", "yue", "ja", "th", "lo", "my", "km", "bo"}


class Hypothesis(NamedTuple):
    """`ln_prob` is that of the tokens given the audio. Both it and `tokens` include the end."""

    text: str
    ln_prob: float
    tokens: int


class Whisper:
    """A Whisper model, set to transcribe without timestamps."""

    def __init__(self, model: Pretrained, device: str, beam: int, language: str | None) -> None:
        self._device = device
        self._features = model.load("AutoFeatureExtractor")
        self._tokeniser = model.load("AutoTokenizer")
        self._network = model.load_network("WhisperForConditionalGeneration", device)
        self._settings = settings = self._network.generation_config
        is_multilingual = getattr(settings, "is_multilingual", None)
        if is_multilingual is None:
            raise InputError(
                "its generation_config.json is missing, or does not list Whisper's special tokens",
                "Copy that file from the Whisper model that this one was trained from",
                model.name,
            )
        tags = settings.lang_to_id if is_multilingual else {}
        self._language_tokens = {tag.strip("<|>"): token for tag, token in tags.items()}
        known = sorted(self._language_tokens) or ["en"]
        if language is not None and language not in known:
            raise OptionError(
                f"{model.name} has no language {excerpt(language)}. Choose from {', '.join(known)}."
            )
        self._language = language if is_multilingual else "en"
        end = self._tokeniser.convert_tokens_to_ids("<|endoftext|>")
        barred = torch.zeros(self._network.config.vocab_size, device=device)
        barred[end + 1 :] = -torch.inf  # Past the end of text are only tags and timestamps.
        barred[settings.suppress_tokens or []] = -torch.inf
        barred_first = barred.clone()
        barred_first[settings.begin_suppress_tokens or []] = -torch.inf
        self._search = WhisperSearch(beam, end, barred, barred_first)

    def recognise(
        self, files: Mapping[str, AudioFile], advance: Callable[[float], None]
    ) -> NbestLists:
        """A list for each file. `advance` is given the seconds of audio as they are done."""
        lists, languages = {}, Counter[str]()
        for utterance_id, file in files.items():
            lists[utterance_id], language = self._transcribe(file, advance)
            languages.update([language] if language else [])
        if self._language is None and languages:
            counts = ", ".join(f"{code} for {count:,}" for code, count in languages.most_common())
            note(f"Whisper guessed the language of each file: {counts}. --language sets it.")
        limit_seconds = self._features.chunk_length
        if long := sum(file.seconds > limit_seconds for file in files.values()):
            note(
                f"Files of over {limit_seconds} s ({long:,}) were cut at pauses. Each has one "
                "list, so rescoring can change little of it. A file for each utterance does better."
            )
        return NbestLists.from_dict(lists)

    def _transcribe(
        self, file: AudioFile, advance: Callable[[float], None]
    ) -> tuple[list[tuple[str, float]], str | None]:
        """The best combinations of the pieces' hypotheses. The first piece decides the language."""
        best, language = [("", 0.0)], self._language
        rate_hz, width = self._features.sampling_rate, self._search.width
        for samples in pieces(file, rate_hz, self._features.n_samples):
            hypotheses, language = self.hypotheses(samples, language, str(file.path))
            space = "" if language in _WRITTEN_WITHOUT_SPACES else " "
            joined = (
                (f"{before}{space}{text}".strip(), so_far + score)
                for (before, so_far), (text, score) in product(best, ranked(hypotheses, width))
            )
            best = _best_distinct(joined, width)
            advance(len(samples) / rate_hz)
        return best, language

    def hypotheses(
        self, samples: Floats, language: str | None, source: str
    ) -> tuple[list[Hypothesis], str]:
        """All that the search finishes for one window, and the language: given, or else guessed."""
        rate_hz = self._features.sampling_rate
        features = self._features(samples, sampling_rate=rate_hz, return_tensors="pt")
        encoded = self._network.model.encoder(features.input_features.to(self._device))
        step = WhisperStep(self._network, encoded.last_hidden_state)
        ln_probs = step.advance([0], [self._settings.decoder_start_token_id])
        language = language or self._likeliest_language(ln_probs[0])
        prompt = self._prompt(language)
        for token in prompt:
            ln_probs = step.advance([0], [token])
        room = self._network.config.max_target_positions - len(prompt) - 1
        beams, has_ended = self._search.run(step, ln_probs, room)
        if not has_ended:
            note(f"Whisper found no end to its text for {source}, which may be cut or repeated.")
        return [
            Hypothesis(self._text(beam.tokens), beam.ln_prob, len(beam.tokens) + 1)
            for beam in beams
        ], language

    def _text(self, tokens: tuple[int, ...]) -> str:
        text = self._tokeniser.decode(list(tokens), clean_up_tokenization_spaces=False)
        return " ".join(text.split())

    def _likeliest_language(self, ln_probs: Tensor) -> str:
        likeliest = int(ln_probs[list(self._language_tokens.values())].argmax())
        return str(list(self._language_tokens)[likeliest])

    def _prompt(self, language: str) -> list[int]:
        settings = self._settings
        if not self._language_tokens:
            return [settings.no_timestamps_token_id]
        task = settings.task_to_id["transcribe"]
        return [self._language_tokens[language], task, settings.no_timestamps_token_id]


def ranked(hypotheses: Sequence[Hypothesis], count: int) -> list[tuple[str, float]]:
    """The best distinct texts with their scores, by log probability per token, as Whisper ranks.

    By the plain log probability, a hypothesis that stops mid-sentence often wins. A score is the
    mean times the tokens of the best one, which keeps the scale of a log probability at any length.
    """
    best = max(hypotheses, key=lambda found: found.ln_prob / found.tokens)
    scored = ((text, ln_prob / tokens * best.tokens) for text, ln_prob, tokens in hypotheses)
    return _best_distinct(scored, count)


def _best_distinct(scored: Iterable[tuple[str, float]], count: int) -> list[tuple[str, float]]:
    best: dict[str, float] = {}
    for text, score in sorted(scored, key=lambda pair: -pair[1]):
        best.setdefault(text, score)
    return list(best.items())[:count]


def pieces(file: AudioFile, rate_hz: int, max_samples: int) -> Iterator[Floats]:
    """The whole recording, each piece ending at the quietest moment near its greatest length."""
    start, length = 0, file.length(rate_hz)
    while start < length:
        samples = file.read(rate_hz, start, min(start + max_samples, length))
        if start + len(samples) < length:
            # Leave a last piece long enough to hold words: Whisper invents some for silence.
            latest = min(len(samples), length - start - 2 * rate_hz)
            earliest = latest - _PAUSE_SEARCH_SECONDS * rate_hz
            width = int(_PAUSE_SECONDS * rate_hz)
            energy = np.cumsum(np.square(samples[earliest:latest], dtype=np.float64))
            quietest = int(np.argmin(energy[width:] - energy[:-width]))
            samples = samples[: earliest + quietest + width // 2]
        yield samples
        start += len(samples)
