"""A beam search through Whisper's decoder, alone or with shallow fusion."""

import string
import zlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lmtool.fusion.scorer import Scorer
from lmtool.fusion.tokens import TokenSet
from lmtool.kernels import Doubles, Floats, Longs
from lmtool.neural.asr.whisper.text_decoder import Decoding, Prefix
from lmtool.neural.asr.whisper.token_tree import TokenTree
from lmtool.neural.candidate_scores import candidate_scores

_MAX_COMPRESSION_RATIO = 2.4
_RECOMBINED_BYTES = 24
_RECOMBINED_STEPS = 3
_PUNCTUATION = string.punctuation.encode()


class Hypothesis(NamedTuple):
    """`log_prob` is Whisper's own. Once the hypothesis has ended, that includes the end."""

    tokens: Prefix
    log_prob: float

    @property
    def mean_log_prob(self) -> float:
        """Whisper ranks by this. By the sum, a hypothesis that stops mid-sentence often wins."""
        return self.log_prob / (len(self.tokens) + 1)


class BeamResult(NamedTuple):
    """`runaway` is the leading hypothesis, if the search stopped because it would not end."""

    finished: list[Hypothesis]
    runaway: Hypothesis | None


class BeamFusion:
    """What one search adds to Whisper's scores. It has a state for each live hypothesis.

    The weights are relative to that of Whisper's log probability.
    """

    def __init__(self, scorer: Scorer, internal_lm_weight: float, token_bonus: float) -> None:
        self.internal_lm_weight, self._token_bonus = internal_lm_weight, token_bonus
        self._scorer, self._states = scorer, scorer.start(1)
        self._best_by_ending: dict[tuple[bytes, bytes], tuple[int, float]] = {}

    def scores(
        self, tree: TokenTree, prefixes: Sequence[Prefix], tokens: Longs, log_probs: Floats
    ) -> Doubles:
        is_end = tokens == tree.rules.end
        own = np.where(is_end, self._scorer.end_token, tokens)
        scores = candidate_scores(
            self._scorer, self._states, np.array(prefixes), own, log_probs, is_end
        )
        scores += self._token_bonus
        if self.internal_lm_weight:
            internal = np.stack([tree.internal_log_probs[prefix] for prefix in prefixes])
            scores += self.internal_lm_weight * internal
        return scores

    def advance(self, parents: Sequence[int], tokens: Sequence[int]) -> None:
        self._states = self._scorer.advance(self._states[list(parents)], np.array(tokens))

    def is_recombined(self, tokens: Prefix, utf8: Sequence[bytes], total: float) -> bool:
        """Whether a better hypothesis has just reached the same words, but for case and
        punctuation. Otherwise the beam fills with variants of what was said long before."""
        last = utf8[tokens[-1]].lower()
        before = b"".join([utf8[token] for token in tokens[-_RECOMBINED_BYTES:-1]])
        ending = before.translate(None, _PUNCTUATION).lower()[-_RECOMBINED_BYTES:], last
        length, best = self._best_by_ending.get(ending, (0, -np.inf))
        if best >= total and len(tokens) - length <= _RECOMBINED_STEPS and last.strip(_PUNCTUATION):
            return True
        self._best_by_ending[ending] = len(tokens), total
        return False


class BeamSearch(NamedTuple):
    """
    Attributes:
        threshold: A hypothesis that falls this far behind the best is dropped.
        max_positions: The decoder's, which the prompt and the text share.
    """

    tokens: TokenSet
    beam: int
    threshold: float
    max_positions: int

    def run(self, tree: TokenTree, fusion: BeamFusion | None = None) -> Decoding[BeamResult]:
        live, so_far = [Hypothesis((), 0.0)], np.zeros(1)
        finished, has_leader_ended = list[tuple[float, Hypothesis]](), False
        with_internal_lm = bool(fusion and fusion.internal_lm_weight)
        for _ in range(self.max_positions - len(tree.prompt) - 1):
            prefixes = [hypothesis.tokens for hypothesis in live]
            yield from tree.expand(prefixes, with_internal_lm=with_internal_lm)
            tokens = np.stack([tree.candidates[prefix].tokens for prefix in prefixes])
            log_probs = np.stack([tree.candidates[prefix].log_probs for prefix in prefixes])
            totals = so_far[:, None] + log_probs
            if fusion:
                totals += fusion.scores(tree, prefixes, tokens, log_probs)
            floor = max(totals.max(), finished[0][0] if has_leader_ended else -np.inf)
            kept, extended = list[tuple[int, int]](), list[Hypothesis]()
            for index in np.argsort(-totals, axis=None, kind="stable").tolist():
                parent, column = at = divmod(index, totals.shape[1])
                total, token = float(totals[at]), int(tokens[at])
                if len(extended) == self.beam or total <= floor - self.threshold:
                    break
                log_prob = live[parent].log_prob + float(log_probs[at])
                if token == tree.rules.end:
                    finished.append((total, Hypothesis(prefixes[parent], log_prob)))
                    has_leader_ended |= not extended
                    continue
                longer = (*prefixes[parent], token)
                if not (fusion and fusion.is_recombined(longer, self.tokens.utf8, total)):
                    kept.append((parent, column))
                    extended.append(Hypothesis(longer, log_prob))
            finished.sort(key=lambda pair: -pair[0])
            if not extended:
                has_leader_ended |= bool(finished)
                break
            parents, columns = map(list, zip(*kept, strict=True))
            live, so_far = extended, totals[parents, columns]
            # Stopping as soon as enough have finished would keep those that end mid-sentence.
            is_full = has_leader_ended and len(finished) >= self.beam
            if (is_full and finished[self.beam - 1][0] > so_far[0]) or self.is_loop(live[0].tokens):
                break
            if fusion:
                fusion.advance(parents, tokens[parents, columns].tolist())
        hypotheses = [found for _, found in finished if not self.is_loop(found.tokens)]
        return BeamResult(hypotheses, None if has_leader_ended and hypotheses else live[0])

    def is_loop(self, tokens: Prefix) -> bool:
        """Whisper's own test. A character is made one byte, or any Hindi would seem a loop."""
        text = self.tokens.text_of(tokens).encode("utf-32-le")[::4]
        return len(text) > _MAX_COMPRESSION_RATIO * len(zlib.compress(text))
