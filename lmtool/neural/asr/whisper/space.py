"""Recordings and Whisper as a search space, which `rescore` and `tune` take in place of lists."""

from collections.abc import Callable, Collection, Mapping, Sequence
from copy import copy
from functools import cache, partial
from itertools import chain
from typing import ClassVar, NamedTuple

import numpy as np

from lmtool.ctc.space import FORBIDDEN_LOG_PROB
from lmtool.fusion.scorer import Scorer
from lmtool.fusion.search_weights import HOTWORDS, INTERNAL_LM, LETTERS, SPELLING, TOKENS
from lmtool.fusion.shallow_fusion import ShallowFusion
from lmtool.fusion.space import FusedSearch
from lmtool.kernels import Doubles
from lmtool.model.protocol import LanguageModel
from lmtool.nbest.evidence import TokenEvidence
from lmtool.nbest.lists import RECOGNISER, NbestLists, SearchedList
from lmtool.neural.asr.asr_network import Network, Recordings
from lmtool.neural.asr.whisper.domain_fit import weight_shares
from lmtool.neural.asr.whisper.ranked_lists import ranked_lists
from lmtool.neural.asr.whisper.text_decoder import Decoding
from lmtool.neural.asr.whisper.token_search import BeamFusion, Hypothesis
from lmtool.neural.asr.whisper.token_times import WindowText, token_evidence
from lmtool.neural.asr.whisper.token_tree import TokenTree
from lmtool.neural.asr.whisper.transcription import Transcription
from lmtool.neural.asr.whisper.whisper_model import WhisperModel
from lmtool.neural.asr.whisper.windows import Window
from lmtool.progress import note
from lmtool.rescoring.features.first_pass import LOG_RANK
from lmtool.rescoring.features.list_features import WORDS
from lmtool.rescoring.features.model_feature import OOVS
from lmtool.rescoring.given_lists import GivenLists
from lmtool.rescoring.options import InputOptions
from lmtool.rescoring.search_space import SearchSpace
from lmtool.rescoring.weights import Weights
from lmtool.text.word_rules import WordRules

DEFAULT_BEAM, DEFAULT_NBEST = 8, 12

_NOTABLE_SHARE = 0.7

_TIE_BREAK = 1e-6
"""The first pass is left as Whisper wrote it, and loses to itself with hotwords as typed."""


class WhisperNetwork(Network):
    def __init__(self, model: WhisperModel) -> None:
        self.model = model

    def search_space(self, recordings: Recordings, options: InputOptions) -> "WhisperSearch":
        return WhisperSearch(self.model, recordings, options)

    def recognise(self, recordings: Recordings, beam: int | None) -> NbestLists:
        return ranked_lists(self.model, recordings, beam or DEFAULT_BEAM)


class _WindowList(NamedTuple):
    """One window's hypotheses: Whisper's own, and then the best others."""

    window: Window
    hypotheses: list[WindowText]
    texts: list[str]
    scores: Doubles

    def text(self, place: int) -> str:
        return self.texts[place] and self.window.separator + self.texts[place]


class WhisperSearch(FusedSearch):
    """The first search runs the encoder and Whisper's own search. Later ones use both again."""

    usual_weights: ClassVar = {
        "lm": 0.25,
        "lm" + OOVS: 2.0,
        SPELLING: 0.28,
        WORDS: 0.27,
        LETTERS: 0.09,
        TOKENS: 0.0,
        INTERNAL_LM: -0.2,
        HOTWORDS: 0.65,
    }
    max_searches = 2

    def __init__(self, model: WhisperModel, recordings: Recordings, options: InputOptions) -> None:
        hotwords, is_closed = options.hotwords, options.closed_vocabulary
        super().__init__(
            model.tokens, list(recordings), hotwords=hotwords, closed_vocabulary=is_closed
        )
        self._first_pass = Transcription(model, recordings, options.beam or DEFAULT_BEAM)
        self._nbest = options.nbest or DEFAULT_NBEST
        self._is_in_pieces = False
        self._weight_shares: Callable[[], dict[str, float]] = dict

    def __repr__(self) -> str:
        return f"<WhisperSearch of {len(self.ids):,} recordings>"

    def adapt(self, models: Mapping[str, LanguageModel]) -> Mapping[str, LanguageModel]:
        adapted, first_pass = super().adapt(models), self._first_pass
        fusion = partial(self.fusion, adapted, WordRules())
        self._weight_shares = cache(lambda: weight_shares(first_pass, fusion()))
        return adapted

    def weights(self, model_names: Collection[str], given: Mapping[str, float]) -> dict[str, float]:
        """A model's default weight depends on how well it predicts Whisper's own transcript."""
        active, fitted = [name for name in model_names if given.get(name, 1) > 0], {}
        for name in (name for name in active if name not in given):
            share = self._weight_shares().get(name, 1.0)
            fitted[name] = round(share * self.usual_weights["lm"] / len(active), 6)
            if share < _NOTABLE_SHARE:
                note(
                    f"{name} predicts this speech poorly, so its default weight is lowered to "
                    f"{fitted[name]:g}. Build it from more text of this language and domain."
                )
        return super().weights(model_names, fitted | dict(given))

    def search(
        self, models: Mapping[str, LanguageModel], weights: Mapping[str, float], rules: WordRules
    ) -> NbestLists:
        fusion = self.fusion(models, rules)
        columns = [RECOGNISER, TOKENS, INTERNAL_LM, *fusion.scorer(weights).columns([[]])]
        vector = np.array([weights.get(name, 0.0) for name in columns])
        work = partial(self._search_window, fusion, weights)
        lists = (
            self._joined(key, own, vector)
            for key, windows in self._first_pass.map_windows(dict.fromkeys(self.ids), work)
            for own in (windows if self._is_in_pieces else [list(chain.from_iterable(windows))])
        )
        return NbestLists.from_search(lists, columns, "whisper", self.files)

    def for_weights(self, weights: Weights) -> SearchSpace:
        """Weights with a rank were tuned on Whisper's own lists, and choose from those."""
        if LOG_RANK not in weights.values:
            return self
        own = self._first_pass
        lists = ranked_lists(own.model, own.recordings, own.search.beam)
        return GivenLists(lists).for_weights(weights)

    def pieces(self) -> SearchSpace | None:
        counts = [len(self._first_pass.windows(key)) for key in self.ids]
        if max(counts) == 1:
            return None
        part = copy(self)
        part.ids, part._is_in_pieces = np.repeat(self.ids, counts).tolist(), True
        return part

    def _search_window(
        self,
        fusion: ShallowFusion,
        weights: Mapping[str, float],
        key: str,
        window: Window,
        tree: TokenTree,
    ) -> Decoding[_WindowList]:
        hotwords = self.hotwords_of(key)
        scorer, (first, *others) = fusion.scorer(weights, hotwords), window.first_pass or []
        has_models = any(weights[name] for name in weights.keys() - {RECOGNISER, HOTWORDS})
        if has_models or (hotwords and weights.get(HOTWORDS)):
            own = (weights.get(n, 0.0) / weights.get(RECOGNISER, 1) for n in (INTERNAL_LM, TOKENS))
            others = (
                yield from self._first_pass.search.run(tree, BeamFusion(scorer, *own))
            ).finished
        hypotheses = _worth_listing([first, *others], scorer, has_models)[: max(self._nbest, 2)]
        texts = [scorer.written(self.tokens.text_of(found.tokens)) for found in hypotheses]
        written = [scorer.written_by_token(found.tokens) for found in hypotheses]
        if is_respelled := (as_heard := self.tokens.text_of(first.tokens)) != texts[0]:
            hypotheses, texts = [first, *hypotheses], [as_heard, *texts]
            written = [self.tokens.texts_of(first.tokens), *written]
        tokens = [found.tokens for found in hypotheses]
        replay = scorer.replay_each(tokens)
        own_columns = (
            FORBIDDEN_LOG_PROB * replay.is_forbidden + [found.log_prob for found in hypotheses],
            [len(found.tokens) + 1 for found in hypotheses],
            (yield from tree.total_internal_log_probs(tokens)),
        )
        replay.columns[HOTWORDS][0] -= _TIE_BREAK * is_respelled
        scores = np.column_stack([*own_columns, *replay.columns.values()])
        spelled = [WindowText(window, *own) for own in zip(tokens, written, strict=True)]
        return _WindowList(window, spelled, texts, scores)

    def _joined(self, key: str, windows: Sequence[_WindowList], weights: Doubles) -> SearchedList:
        """The first pass, the best hypothesis, and that with one window's next best in turn."""
        totals = [(own.scores * weights).sum(axis=1) for own in windows]
        best = tuple(int(own.argmax()) for own in totals)
        changes = sorted(
            (own.max() - total, index, place)
            for index, own in enumerate(totals)
            for place, total in enumerate(own)
            if place != best[index]
        )
        near = [(*best[:at], place, *best[at + 1 :]) for _, at, place in changes[: self._nbest]]
        choices = list(dict.fromkeys([(0,) * len(windows), best, *near]))[: max(self._nbest, 2)]
        rows = [list(zip(windows, choice, strict=True)) for choice in choices]
        texts = ["".join(own.text(place) for own, place in row).strip() for row in rows]
        zeros = np.zeros(len(weights))
        scores = np.array([sum((own.scores[place] for own, place in row), zeros) for row in rows])

        def evidence(place: int) -> TokenEvidence:
            return token_evidence(self._first_pass, [own.hypotheses[at] for own, at in rows[place]])

        return SearchedList(key, texts, scores, evidence)


def _worth_listing(
    found: Sequence[Hypothesis], scorer: Scorer, has_models: bool
) -> list[Hypothesis]:
    """The first of those that read alike, so that Whisper's case and punctuation are kept.

    Whisper has ranked by the mean. With no model, only a hotword may overrule that, and not the
    higher sum of a shorter text.
    """
    replay = scorer.replay_each([each.tokens for each in found])
    is_kept = np.array([has_models or each.log_prob <= found[0].log_prob for each in found])
    kept = np.flatnonzero(is_kept | (replay.columns[HOTWORDS] > replay.columns[HOTWORDS][0]))
    firsts = np.unique(replay.text_hashes[kept], return_index=True)[1]
    return [found[at] for at in sorted(kept[firsts].tolist())]
