"""Scoring texts word by word with a loaded model, however long they are."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lmtool.errors import InputError, excerpt
from lmtool.neural.lm.causal_network import CausalNetwork, TokenLogProbs
from lmtool.neural.lm.prefix_tree import Tokens
from lmtool.neural.lm.score_cache import WordLogProbs
from lmtool.neural.lm.subwords import EncodedText, SubwordEncoder
from lmtool.neural.pretrained import Pretrained
from lmtool.progress import note


class Window(NamedTuple):
    """A stretch of a text. Only its last `scored` tokens count, and the rest is context."""

    tokens: Tokens
    scored: int


def split_into_windows(tokens: Tokens, size: int | None) -> list[Window]:
    """Windows that score each token once, with at least `size // 2` of context after the first."""
    if size is None or len(tokens) <= size:
        return [Window(tokens, len(tokens) - 1)]
    windows = [Window(tokens[:size], size - 1)]
    for first in range(size, len(tokens), size // 2):
        stop = min(first + size // 2, len(tokens))
        windows.append(Window(tokens[stop - size : stop], stop - first))
    return windows


class TextScorer:
    """A network and its tokeniser."""

    def __init__(self, files: Pretrained, device: str | None, precision: str) -> None:
        self.network = CausalNetwork(files, device, precision)
        self.encoder = SubwordEncoder(files, self.network.vocabulary_size)

    def score(self, texts: Sequence[str], style: str) -> Iterator[WordLogProbs]:
        """Yield the texts that each batch completes."""
        encoded = dict(zip(texts, self.encoder.encode(texts, style), strict=True))
        windows = {t: split_into_windows(e.tokens, self.network.window) for t, e in encoded.items()}
        if too_long := sum(len(own) > 1 for own in windows.values()):
            note(
                f"Hypotheses longer than the {self.network.window:,} tokens that "
                f"{self.network.name} can read ({too_long:,}) are scored in overlapping windows."
            )
        texts_with: defaultdict[Tokens, list[str]] = defaultdict(list)
        for text, own in windows.items():
            for window in own:
                texts_with[window.tokens].append(text)
        log_probs: TokenLogProbs = {}
        for batch in self.network.score(list(texts_with)):
            log_probs |= batch
            yield {
                text: self._by_word(text, encoded[text], windows[text], log_probs)
                for tokens in batch
                for text in texts_with[tokens]
                if all(window.tokens in log_probs for window in windows[text])
            }

    def _by_word(
        self, text: str, encoded: EncodedText, windows: list[Window], log_probs: TokenLogProbs
    ) -> np.typing.NDArray[np.float32]:
        by_token = np.concatenate([log_probs[w.tokens][-w.scored :] for w in windows])
        if not np.isfinite(by_token).all():
            raise InputError(
                f"its score for {excerpt(text)} is not a finite number",
                "Try the precision float32, or check its weights",
                self.network.name,
            )
        by_word = np.bincount(encoded.word_of_token, by_token, minlength=len(text.split()) + 1)
        return by_word.astype(np.float32)
