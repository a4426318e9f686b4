"""An n-gram model as a feature: each hypothesis's log probability, and its number of OOVs."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lmtool.kernels import Doubles, Floats, Ints, kernel
from lmtool.model.protocol import LOG10_ZERO, ZERO_PROB_LOG10, LanguageModel, WordScore, floor_zero
from lmtool.model.token_model import TokenModel
from lmtool.nbest.lists import Scores
from lmtool.nbest.word_ids import WordIdBlock
from lmtool.parallel import run_blocks
from lmtool.rescoring.features.feature import Feature
from lmtool.rescoring.features.hypotheses import Hypotheses
from lmtool.rescoring.scale import default_lm_weight
from lmtool.text.vocabulary import SENTENCE_END, SENTENCE_START, UNKNOWN

OOVS = "_oovs"


@dataclass(frozen=True)
class ModelFeature(Feature):
    """With `is_zero_finite` off, a zero costs what the model says, as version 1 weights expect."""

    model: LanguageModel
    is_zero_finite: bool = True

    is_language_model = True

    def score(self, hypotheses: Hypotheses) -> dict[str, Scores]:
        if isinstance(model := self.model, TokenModel):
            log10_prob, oovs = sum_token_scores(
                model, hypotheses, lambda tokens: model.score_tokens(tokens)[0], self.is_zero_finite
            )
        else:
            scores = self.model.score_sentences(hypotheses.texts[:])
            refund = (ZERO_PROB_LOG10 - LOG10_ZERO) * self.is_zero_finite
            log10_prob = scores.log10_prob + refund * scores.zero_probs
            oovs = scores.oovs.astype(np.float64)
        log10_prob *= math.log(10)
        return {"": log10_prob, OOVS: oovs}

    def default_weight(self, first_pass_spread: float) -> float:
        return default_lm_weight(first_pass_spread)

    @property
    def fingerprint(self) -> str | None:
        """A mixture's names its parts, so that a change of their order can be told."""
        parts = getattr(self.model, "models", [self.model])
        fingerprints = [getattr(part, "fingerprint", "") for part in parts]
        return "+".join(fingerprints) if all(fingerprints) else None

    def word_scores(self, hypotheses: Hypotheses, row: int) -> list[WordScore]:
        return [
            s._replace(log10_prob=ZERO_PROB_LOG10) if s.is_zero and self.is_zero_finite else s
            for s in self.model.score_words(hypotheses.texts[row])
        ]

    def first_pass_oov_rate(self, hypotheses: Hypotheses, oovs: Scores) -> float:
        rows = hypotheses.lists.first_rows
        if isinstance(self.model, TokenModel) and _splits_alike(self.model, hypotheses):
            tokens = hypotheses.tokens.counts[rows].sum()
        else:
            tokens = (self.model.score_sentences(hypotheses.texts[rows]).tokens - 1).sum()
        return float(oovs[rows].sum() / max(int(tokens), 1))


def sum_token_scores(
    model: TokenModel, hypotheses: Hypotheses, score: Callable[[Ints], Floats], is_zero_finite: bool
) -> tuple[Scores, Scores]:
    """For each row, the sum of what `score` gives the model's tokens, and the number of OOVs."""
    log10_prob, oovs = np.empty((2, len(hypotheses)))
    is_alike, first_known = _splits_alike(model, hypotheses), UNKNOWN + model.is_closed
    word_ids = hypotheses.tokens.ids_among(model.vocabulary) if is_alike else None

    def score_block(block: WordIdBlock) -> None:
        if word_ids is None:
            _, tokens, row_start = model.tokenise(hypotheses.texts[block.rows])
        else:
            row_start = block.row_start + 2 * np.arange(len(block.row_start), dtype=np.int32)
            tokens = np.empty(row_start[-1], np.int32)
            _as_sentences(block.ids, block.row_start, word_ids, tokens)
        results = log10_prob[block.rows], oovs[block.rows]
        _sum_rows(tokens, row_start, score(tokens), first_known, is_zero_finite, *results)

    run_blocks(score_block, hypotheses.tokens.blocks)
    return log10_prob, oovs


def _splits_alike(model: TokenModel, hypotheses: Hypotheses) -> bool:
    """Whether the model's tokens are the lists' words. It takes `<s>` and `</s>` for boundaries."""
    spellings = b" " + hypotheses.tokens.spellings
    has_boundaries = b" <s> " in spellings or b" </s> " in spellings
    return model.settings.text_format.is_plain and not has_boundaries


@kernel
def _as_sentences(ids: Ints, row_start: Ints, word_ids: Ints, tokens: Ints) -> None:
    for row in range(len(row_start) - 1):
        first, end = row_start[row], row_start[row + 1]
        tokens[first + 2 * row], tokens[end + 2 * row + 1] = SENTENCE_START, SENTENCE_END
        for at in range(first, end):
            tokens[np.uint64(at + 2 * row + 1)] = word_ids[np.uint32(ids[np.uint64(at)])]


@kernel
def _sum_rows(
    tokens: Ints,
    row_start: Ints,
    scores: Floats,
    first_known: int,
    is_zero_finite: bool,
    log10_prob: Doubles,
    oovs: Doubles,
) -> None:
    for row in range(len(row_start) - 1):
        total, unknown = 0.0, 0
        for at in range(row_start[row], row_start[row + 1]):
            score = np.float64(scores[np.uint32(at)])
            total += floor_zero(score) if is_zero_finite else score
            unknown += tokens[np.uint32(at)] < first_known
        log10_prob[row], oovs[row] = total, unknown
