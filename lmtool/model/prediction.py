"""The distribution of the next word, for the whole vocabulary at once."""

from collections.abc import Sequence

import numpy as np

from lmtool.errors import excerpt
from lmtool.groups import items_of
from lmtool.kernels import Doubles, Ints
from lmtool.model.arguments import require_scorer
from lmtool.model.backoff import BackoffModel
from lmtool.model.protocol import MAX_LOG10_ZERO
from lmtool.model.token_model import TokenModel
from lmtool.model.trie_step import contexts_in
from lmtool.progress import note
from lmtool.text.format import TextFormat
from lmtool.text.vocabulary import END_SPELLING, SENTENCE_START, START_SPELLING, Vocabulary
from lmtool.trie import TrieLevel


def next_word_probs(model: TokenModel, context: str = "", *, mid_sentence: bool = False) -> Doubles:
    """The probability of each word of `model.vocabulary`, in that order, after `context`.

    The context is the sentence so far. With `mid_sentence`, what came before it is not known.
    """
    tokens = context_tokens(require_scorer(model).settings.text_format, context, mid_sentence)
    history = list(map(model.vocabulary.id_of, tokens))
    return np.asarray(np.exp(np.log(10) * next_log10_probs(model, history)))


def next_log10_probs(model: TokenModel, history: Sequence[int]) -> Doubles:
    """Minus infinity for a zero, and for `<s>`."""
    if isinstance(model, BackoffModel):
        log10_prob = _listed_or_backed_off(model, model.state_after(history))
    else:
        log10_prob = model.log10_probs_after(history).astype(np.float64)
    log10_prob[log10_prob <= MAX_LOG10_ZERO] = -np.inf
    log10_prob[SENTENCE_START] = -np.inf
    return log10_prob


def _listed_or_backed_off(model: BackoffModel, state: Ints) -> Doubles:
    """Each longer context backs off for all words, then overwrites those it has seen."""
    log10_prob = model.levels[0].log10_prob.astype(np.float64)
    for length, context in enumerate(contexts_in(state)[1:], 1):
        level = model.levels[length]
        seen = continuations_of(level, context)
        log10_prob += model.levels[length - 1].log10_backoff[context]
        log10_prob[level.word[seen]] = level.log10_prob[seen]
    return log10_prob


def continuations_of(level: TrieLevel, context: int) -> slice:
    return items_of(level.context_start, slice(context, context + 1))


def context_tokens(text_format: TextFormat, context: str, mid_sentence: bool) -> list[str]:
    """The tokens of an unfinished sentence. To a character model, a last space is one of them."""
    tokens = [] if mid_sentence else [START_SPELLING]
    for token in text_format.tokens(context):
        tokens = [START_SPELLING] if token in (START_SPELLING, END_SPELLING) else [*tokens, token]
    space = text_format.space_token if text_format.unit == "char" else None
    if space and context.endswith(" ") and tokens != [START_SPELLING]:
        tokens.append(space)
    return tokens


def note_unknown_words(vocabulary: Vocabulary, tokens: Sequence[str]) -> None:
    if unknown := [token for token in dict.fromkeys(tokens) if token not in vocabulary]:
        note(
            f"Not in the vocabulary, so taken as {vocabulary.unknown_word}: "
            f"{', '.join(map(excerpt, unknown))}. Check the spelling and the case."
        )
