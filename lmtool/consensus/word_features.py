"""What bears on whether a word is right: its n-best list, the language model and the network.

A feature is about zero for a typical word, and is zero where its source is absent.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

from lmtool.kernels import Array, Doubles, Longs
from lmtool.model.protocol import ZERO_PROB_LOG10, LanguageModel
from lmtool.model.token_model import TokenModel
from lmtool.nbest.evidence import TokenEvidence
from lmtool.text.word_rules import WordRules
from lmtool.transcripts.words import Word
from lmtool.wer.unit_sources import unit_sources

_NEARBY_WORDS = 5
_MAX_ALTERNATIVES = 32
_REMEMBERED_WORDS = 1 << 16
_TRUSTED_WORDS_PER_ALTERNATIVE, _USELESS_WORDS_PER_ALTERNATIVE = 6, 18
"""In a long recording each alternative differs in one place, and most words go unchallenged."""
_MAX_NATS_PER_WORD = 5.0
"""A recogniser's score that is worse than this is no log posterior."""


class ScoredList(NamedTuple):
    """The n-best list that a hypothesis was chosen from. Its first row is the first pass.

    Attributes:
        log_scores: Log posteriors, but for a constant.
        recogniser: The recogniser's own scores, or zeros.
    """

    texts: Callable[[Longs], list[str]]
    log_scores: Doubles
    recogniser: Doubles
    chosen: int


class ChosenText(NamedTuple):
    text: str
    evidence: TokenEvidence
    nbest: ScoredList | None = None


class WordFeatures(NamedTuple):
    """The words of some hypotheses. The arrays have an entry for each word, end to end.

    Attributes:
        local: The features that do not depend on the length of the recording.
        from_list: The features that come from the n-best list.
        list_trust: From 1, where the list is deep enough for its length, to 0.
    """

    words: list[list[Word]]
    local: dict[str, Doubles]
    from_list: dict[str, Doubles]
    list_trust: Doubles


class WordMeasurer:
    """Makes the table of features under one set of text rules and one model."""

    def __init__(self, rules: WordRules, model: LanguageModel | None) -> None:
        self._rules, self._model = rules, model if isinstance(model, TokenModel) else None
        remembering = lru_cache(_REMEMBERED_WORDS)
        self._units = remembering(lambda word: rules.tokenise([word])[0].split())
        self._tokens = remembering(lambda word: self._tokens_of(rules.rewrite([word])[0]))

    def table(self, hypotheses: Iterable[ChosenText]) -> WordFeatures:
        words, texts, measured = [], [], defaultdict[str, list[Array]](list)
        for text, evidence, nbest in hypotheses:
            words.append(own := evidence.words(text, self._rules.unit))
            if own:
                texts.append((text, spelt := [word.word for word in own]))
                measured["letters"].append(np.array(list(map(len, spelt))))
                measured["list"].append(self._in_list(spelt, nbest))
                measured["network"].append(_by_network(evidence, own))
        if not measured:
            return WordFeatures(words, {}, {}, np.empty(0))
        if self._model:
            measured["lm"] = list(self._by_model(self._model, texts))
        raw = {name: np.concatenate(parts).T for name, parts in measured.items()}
        sizes = [len(own) for own in words]
        nearby = _Nearby(np.repeat(np.arange(len(words)), sizes))
        local = {"letters": np.log(raw["letters"]).clip(max=3) - 1.3}
        local |= _lm_features(raw["lm"], nearby) if self._model else {"no_lm": np.ones(sum(sizes))}
        local |= _network_features(raw["network"], nearby)
        trust, *shares = raw["list"]
        return WordFeatures(words, local, _list_features(shares, nearby), trust)

    def lowest_of_units(self, words: Sequence[str], units: Sequence[str], values: Array) -> Doubles:
        """From a row for each unit to one for each word. A word that makes no unit gets ones."""
        return _lowest(values, words, units, self._units, 1.0)

    def _tokens_of(self, rewritten: str) -> list[str]:
        return self._model.settings.text_format.tokens(rewritten) if self._model else []

    def _by_model(self, model: TokenModel, texts: list[tuple[str, list[str]]]) -> Iterator[Doubles]:
        """The log10 probability, whether it is known, the n-gram's length, and the next one's."""
        sentences = self._rules.rewrite([text for text, _ in texts])
        scores = model.score_in_detail(sentences)[1]
        lengths = scores.ngram_length
        rows = np.column_stack([scores.log10_prob, ~scores.is_oov, lengths, np.roll(lengths, -1)])
        spans = pairwise(scores.sentence_start.tolist())
        for (_, words), sentence, (first, end) in zip(texts, sentences, spans, strict=True):
            tokens = self._tokens_of(sentence)[: end - first - 1]  # A written <s> has no score.
            own = rows[first : first + len(tokens)]
            yield _lowest(own, words, tokens, self._tokens, [-2.5, 1, 2, 2])

    def _in_list(self, words: list[str], nbest: ScoredList | None) -> Doubles:
        """Trust, the cost per word and the best posterior; then the shares that have the word."""
        found = np.ones((len(words), 8))
        found[:, :3] = 0
        count = min(len(nbest.log_scores), _MAX_ALTERNATIVES) - 1 if nbest else 0
        if not nbest or len(words) >= _USELESS_WORDS_PER_ALTERNATIVE * count:
            return found
        limits = _TRUSTED_WORDS_PER_ALTERNATIVE, _USELESS_WORDS_PER_ALTERNATIVE
        found[:, 0] = np.interp(len(words) / count, limits, (1, 0))
        found[:, 1] = -nbest.recogniser[nbest.chosen] / (len(words) + 1)
        best = np.argsort(-nbest.log_scores, kind="stable")[:_MAX_ALTERNATIVES]
        rows = np.array(sorted({0, nbest.chosen, *best.tolist()}))
        sentences = [text.split() for text in self._rules.tokenise(nbest.texts(rows))]
        units = sentences[int(rows.searchsorted(nbest.chosen))]
        agrees = np.ones((len(units) + 1, len(rows)))
        for row, other in enumerate(sentences):
            for kind, place, _ in Levenshtein.editops(units, other).as_list():  # type: ignore[misc]
                if kind != "insert":
                    agrees[place, row] = 0
        totals = nbest.log_scores[rows]
        scores = np.array([totals, totals / 3, nbest.recogniser[rows] / 2, np.zeros(len(rows))])
        masses = np.exp(scores - scores.max(axis=1, keepdims=True))
        masses /= masses.sum(axis=1, keepdims=True)
        found[:, 2], shares = masses[0].max(), agrees[:-1] @ masses.T
        found[:, 3:] = self.lowest_of_units(words, units, np.column_stack([shares, agrees[:-1, 0]]))
        return found


def _lowest(
    values: Array,
    words: Sequence[str],
    units: Sequence[str],
    split: Callable[[str], list[str]],
    usual: float | list[float],
) -> Doubles:
    if list(units) == words:
        return values
    lowest = np.full((len(words), *values.shape[1:]), np.inf)
    sources = unit_sources(words, units, split)
    places = np.array([at for source in sources for at in source], np.int64)
    np.minimum.at(lowest, places, values.repeat(list(map(len, sources)), axis=0))
    return np.where(np.isinf(lowest), usual, lowest)


def _by_network(evidence: TokenEvidence, words: list[Word]) -> Doubles:
    """The log posterior of the worst token, of the worst run of three, and of all; or NaN."""
    if evidence.log_probs is None:
        return np.full((len(words), 3), np.nan)
    own = np.minimum(evidence.log_probs, 0, dtype=np.float64)
    runs = np.convolve(own, np.ones(3))[1:-1]
    worst = evidence.per_word(np.minimum, np.column_stack([own, runs]), words)
    return np.column_stack([worst, evidence.per_word(np.add, own, words)])


class _Nearby:
    """Means over the words around each, within its hypothesis."""

    def __init__(self, hypothesis: Longs) -> None:
        self._first = hypothesis.searchsorted(hypothesis)
        self._end = hypothesis.searchsorted(hypothesis, "right")

    def __call__(self, values: Doubles, reach: int = _NEARBY_WORDS) -> Doubles:
        places, sums = np.arange(len(values)), np.append(0, np.cumsum(values))
        first, end = (
            np.maximum(places - reach, self._first),
            np.minimum(places + reach + 1, self._end),
        )
        return np.asarray((sums[end] - sums[first]) / (end - first))


def _lm_features(raw: Doubles, nearby: _Nearby) -> dict[str, Doubles]:
    log10_prob, is_known, length, next_length = raw
    lm = log10_prob.clip(ZERO_PROB_LOG10, 0) + 2.5
    lengths = {"ngram": length.clip(max=4) - 2, "next_ngram": next_length.clip(max=4) - 2}
    return {"lm": lm, "nearby_lm": nearby(lm), "oov": 1 - is_known, **lengths}


def _network_features(raw: Doubles, nearby: _Nearby) -> dict[str, Doubles]:
    """A network's posteriors crowd against one, so it is the log of their cost that tells."""
    if np.isnan(raw).all():
        return {}
    token, run, word = np.nan_to_num(np.log(1e-4 - raw.clip(-50)) + 2)
    return {
        "token_cost": token,
        "run_cost": run,
        "word_cost": word,
        "word_log_prob": np.nan_to_num(raw[2].clip(-20)),
        "nearby_cost": nearby(token),
    }


def _list_features(raw: list[Doubles], nearby: _Nearby) -> dict[str, Doubles]:
    cost, best_posterior, share, flat_share, recogniser_share, row_share, in_first_pass = raw
    is_posterior = (cost > 0) & (cost < _MAX_NATS_PER_WORD)

    def log_odds(shares: Doubles) -> Doubles:
        return np.log((shares + 1e-3) / (1 + 1e-3 - shares)) - 4

    return {
        "best_posterior": best_posterior - 0.5,
        "share": share - 1,
        "flat_share": flat_share - 1,
        "nearby_share": nearby(flat_share) - 1,
        "odds": log_odds(share),
        "neighbours_odds": nearby(log_odds(flat_share), 1),
        "recogniser_odds": log_odds(recogniser_share),
        "is_challenged": 1.0 * (row_share < 1 - 1e-6),
        "is_new": 1 - in_first_pass,
        "utterance_cost": is_posterior * (np.log(cost.clip(0) + 0.01) + 1.5),
    }
