"""Shallow fusion inside the `generate` of transformers."""

import os
import re
import threading
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from lmtool.files import FilePath
from lmtool.fusion.search_weights import (
    HOTWORDS,
    INTERNAL_LM,
    LETTERS,
    SPELLING,
    TOKENS,
    weights_for_decoder,
)
from lmtool.fusion.shallow_fusion import ShallowFusion
from lmtool.fusion.tokens import Tokens, TokenSet
from lmtool.kernels import Array, Longs
from lmtool.model.protocol import LanguageModel
from lmtool.neural.candidate_scores import CANDIDATES, candidate_scores
from lmtool.progress import note
from lmtool.rescoring.features.list_features import WORDS
from lmtool.rescoring.features.model_feature import OOVS
from lmtool.rescoring.weights import Weights
from lmtool.storage.loading import load_model
from lmtool.text.hotword_lists import read_hotwords
from lmtool.text.normalise import accepting_ize
from lmtool.text.phrases import Phrases

_USUAL_WEIGHTS = {
    "lm": 0.15,
    "lm" + OOVS: 1.2,
    SPELLING: 0.16,
    WORDS: -0.13,
    LETTERS: 0.065,
    HOTWORDS: 0.65,
}
"""Lower than those of our own search of Whisper, which can subtract its internal LM."""

_TIMESTAMP = re.compile(r"<\|\d+\.\d+\|>")
_WORDLIKE = re.compile(r"[^\W_]|\ufffd")
_CONTEXT_TOKENS = 64


@accepting_ize
class LogitsProcessor:
    """Adds a language model and hotwords to the scores of a model of transformers, such as Whisper.

    Give it as `generate(..., logits_processor=[processor])`. It may be used again, and by several
    threads. A model helps only a search with beams. A special token other than a timestamp starts
    the text afresh.

    Args:
        tokeniser: The model's tokeniser, or its folder or name.
        model: A model from `load_model`, or its path.
        hotwords: Words and phrases to favour: a file, a list, or a mapping to their factors.
        weights: Some by name, such as `{"lm": 0.2}`; or `Weights`, or their file.
    """

    def __init__(
        self,
        tokeniser: Tokens,
        model: LanguageModel | FilePath | None = None,
        *,
        hotwords: Phrases | None = None,
        weights: Weights | Mapping[str, float] | FilePath | None = None,
    ) -> None:
        tokens = TokenSet.of(getattr(tokeniser, "tokenizer", tokeniser))
        model = load_model(model) if isinstance(model, str | os.PathLike) else model
        models = {} if model is None else {"lm": model}
        self._weights, rules = weights_for_decoder(_usable(weights, models), models, _USUAL_WEIGHTS)
        fusion, phrases = ShallowFusion(tokens, models, rules), read_hotwords(hotwords)
        fusion.check_hotwords(phrases)
        self._scorer = fusion.scorer(self._weights, phrases)
        # The last entry stands for the outputs that a network has beyond its tokeniser's.
        self._is_silent = np.array([*(not written for written in tokens.utf8), True])
        self._is_end = self._is_silent.copy()
        for token in np.flatnonzero(self._is_silent[:-1]).tolist():
            self._is_end[token] = not _TIMESTAMP.fullmatch(tokens.names[token])
        # U+FFFD stands for part of a character, which may be a letter.
        texts = (written.decode(errors="replace") for written in tokens.utf8)
        self._is_wordless = np.array([*(not _WORDLIKE.search(text) for text in texts), True])
        self._last_step = threading.local()

    def __repr__(self) -> str:
        return f"<LogitsProcessor: {Weights(self._weights).describe()}>"

    def __call__(self, input_ids: Any, scores: Any) -> Any:
        """New scores for the next token of each row. They may be logits or log probabilities."""
        states = self._states(prefixes := input_ids.cpu().numpy())
        scorer = self._last_step.scorer
        top = scores.topk(min(CANDIDATES, scores.shape[1]))
        tokens, logits = top.indices.cpu().numpy(), top.values.detach().float().cpu().numpy()
        # A run of punctuation costs the model nothing, so it is as cheap a way out as silence.
        is_wordless = partial(self._is_wordless.take, mode="clip")
        is_silent = is_wordless(tokens) & is_wordless(prefixes[:, -1:])
        is_silent |= self._is_silent.take(tokens, mode="clip")
        tokens = np.where(self._is_end.take(tokens, mode="clip"), scorer.end_token, tokens)
        added = candidate_scores(scorer, states, prefixes, tokens, logits, is_silent)
        # The other tokens get the least of that, so none can win by going unscored.
        least = added.min(axis=1, keepdims=True, initial=0, where=np.isfinite(added))
        fused = scores + scores.new_tensor(least)
        return fused.scatter_(1, top.indices, top.values + scores.new_tensor(added))

    def _states(self, rows: Longs) -> Array:
        """`generate` does not say which row comes from which, so rows are known by their tokens."""
        last = self._last_step
        row_of = getattr(last, "row_of", {})
        parents = [row_of.get(row[:-1].tobytes()) for row in rows]
        if None in parents:
            last.scorer = self._scorer.copy()
            states, unread = last.scorer.start(len(rows)), rows[:, -_CONTEXT_TOKENS:]
        else:
            states, unread = last.states[parents], rows[:, -1:]
        for tokens in unread.T:
            states = last.scorer.advance(states, tokens)
            states[self._is_end.take(tokens, mode="clip")] = last.scorer.start(1)
        last.states, last.row_of = states, {row.tobytes(): at for at, row in enumerate(rows)}
        return np.asarray(states)


def _usable(
    weights: Weights | Mapping[str, float] | FilePath | None, models: Collection[str]
) -> Weights | Mapping[str, float]:
    """The weights, with one for the model. Its default is low enough for a small model too."""
    weights = Weights.load(weights) if isinstance(weights, str | os.PathLike) else weights
    usual = dict.fromkeys(models, _USUAL_WEIGHTS["lm"])
    if not isinstance(weights, Weights):
        return usual | dict(weights or {})
    if not (weights.values.get(INTERNAL_LM) or weights.values.get(TOKENS)):
        return weights
    note(
        "The weights were tuned with the recogniser's internal LM, which a LogitsProcessor cannot "
        "see. It keeps that of hotwords, and takes its own defaults for the others."
    )
    return replace(weights, values=usual | {HOTWORDS: weights.values.get(HOTWORDS, 0.0)})
