"""The tokens that may follow each prefix in one window. Searches share what has been computed."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from lmtool.kernels import Array, Floats, Longs
from lmtool.neural.asr.whisper.text_decoder import (
    AttentionCache,
    Decoding,
    LogitsRequest,
    Prefix,
    TextDecoder,
)

_MAX_ROWS = 64
"""The most rows of logits at a time, where there is a choice. A row takes 200 kB."""


class TokenRules(NamedTuple):
    """
    Attributes:
        end: The token that ends the text. Past it are only tags and timestamps.
        barred: The tokens before it that Whisper may not write.
        barred_first: Those that it may not start with.
    """

    end: int
    barred: Tensor
    barred_first: Tensor


class Candidates(NamedTuple):
    """The likeliest next tokens, best first, and then the end of the text."""

    tokens: Longs
    log_probs: Floats


class TokenTree:
    """Its prefixes are the tokens after `prompt`. It is searched between `open` and `close`.

    Attributes:
        internal_log_probs: For each prefix, its candidates' scores under Whisper's internal LM.
    """

    def __init__(self, prompt: Prefix, rules: TokenRules, candidate_count: int) -> None:
        self.prompt, self.rules = prompt, rules
        self._candidate_count = min(candidate_count, rules.end)
        self.candidates: dict[Prefix, Candidates] = {}
        self.internal_log_probs: dict[Prefix, Floats] = {}

    def open(self, decoder: TextDecoder, cache: AttentionCache) -> None:
        self._caches: tuple[AttentionCache, ...] = cache, decoder.deaf_cache()

    def close(self, *, forgets: bool) -> None:
        self._caches = ()
        if forgets:
            self.candidates, self.internal_log_probs = {}, {}

    def expand(self, prefixes: Sequence[Prefix], *, with_internal_lm: bool) -> Decoding[None]:
        unheard = [prefix for prefix in prefixes if prefix not in self.candidates]
        unscored = [p for p in prefixes if with_internal_lm and p not in self.internal_log_probs]
        requests = [
            LogitsRequest(cache, [self.prompt + prefix for prefix in own])
            for cache, own in zip(self._caches, (unheard, unscored), strict=True)
            if own
        ]
        if not requests:
            return
        logits = yield requests
        if unheard:
            self._add_candidates(unheard, logits[0].log_softmax(-1))
        if unscored:
            tokens = np.stack([self.candidates[prefix].tokens for prefix in unscored])
            chosen = logits[-1].log_softmax(-1).gather(1, logits[-1].new_tensor(tokens).long())
            self.internal_log_probs.update(zip(unscored, _copied(chosen), strict=True))

    def log_prob(self, tokens: Prefix) -> float:
        """Whisper's log probability of tokens that a search has reached, and then of the end."""
        return sum(
            float(self.candidates[at].log_probs[column]) for at, column in self._path(tokens)
        )

    def total_internal_log_probs(self, texts: Sequence[Prefix]) -> Decoding[list[float]]:
        """The internal LM's `log_prob` of each. The tree may have forgotten their prefixes."""
        prefixes = list(dict.fromkeys(own[:end] for own in texts for end in range(len(own) + 1)))
        for start in range(0, len(prefixes), _MAX_ROWS):
            yield from self.expand(prefixes[start : start + _MAX_ROWS], with_internal_lm=True)
        paths = map(self._path, texts)
        return [sum(float(self.internal_log_probs[at][place]) for at, place in p) for p in paths]

    def _path(self, tokens: Prefix) -> Iterator[tuple[Prefix, int]]:
        for length, token in enumerate((*tokens, self.rules.end)):
            prefix = tokens[:length]
            yield prefix, int(np.argmax(self.candidates[prefix].tokens == token))

    def _add_candidates(self, prefixes: Sequence[Prefix], log_probs: Tensor) -> None:
        end = self.rules.end
        log_probs.index_fill_(1, self.rules.barred, -torch.inf)
        if () in prefixes:
            log_probs[prefixes.index(()), self.rules.barred_first] = -torch.inf
        likeliest = log_probs[:, :end].topk(self._candidate_count).indices
        tokens = torch.cat([likeliest, torch.full_like(likeliest[:, :1], end)], dim=1)
        rows = zip(_copied(tokens), _copied(log_probs.gather(1, tokens)), strict=True)
        self.candidates.update(zip(prefixes, map(Candidates._make, rows), strict=True))


def _copied(values: Tensor) -> Array:
    """Small tensors that are kept would pin the heap between the logits, and it would grow."""
    return np.array(values.cpu().numpy())
