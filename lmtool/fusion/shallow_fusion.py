"""A recogniser's tokens and some language models, made ready to score each other."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np

from lmtool.errors import OptionError, excerpt
from lmtool.fusion.alphabet import (
    DIGIT,
    UNSPACED,
    Alphabet,
)
from lmtool.fusion.extension import (
    FusionTables,
)
from lmtool.fusion.hotwords import NO_HOTWORDS, Matcher, make_matcher
from lmtool.fusion.known_words import MAX_ALIAS_WORDS, KnownWords, folded_words
from lmtool.fusion.lexicon import as_factor
from lmtool.fusion.lm_states import (
    FIRST_LETTER,
    FIRST_MODEL_SUM,
    LN_10,
    NUMBER_GOES_ON,
    NUMBER_STARTS,
    SENTENCE_ENDS,
    SPACE,
    SYMBOL,
    UNKNOWN_WORD,
    NoModels,
    WeightedModels,
)
from lmtool.fusion.model_fitting import FittedModel
from lmtool.fusion.scorer import Scorer, ScorerParts
from lmtool.fusion.search_weights import FusionWeights, fusion_weights
from lmtool.fusion.token_codes import coded_tokens
from lmtool.fusion.tokens import TokenSet
from lmtool.fusion.word_scores import WordTables
from lmtool.groups import ABSENT
from lmtool.kernels import Array, Ints
from lmtool.model.protocol import MAX_LOG10_ZERO, LanguageModel, floor_zeros
from lmtool.model.stepping import Storage
from lmtool.progress import note
from lmtool.text.hotword_matching import PhraseMatcher, match_words
from lmtool.text.vocabulary import SENTENCE_END, UNKNOWN
from lmtool.text.word_rules import WordRules

_NUMBER_LOG_PROB, _DIGIT_LOG_PROB = math.log(1e-3), math.log(0.1)
"""To a model without numbers, one costs about what a word does, and each further digit more."""
_WAITING_LETTERS = 3
"""The most that earlier tokens can leave to be read: a joiner, and two invalid sequences."""

Result = TypeVar("Result")


class Memo:
    """The last result of each kind of work, and what it was made from."""

    def __init__(self) -> None:
        self._last: dict[Hashable, tuple[tuple[Any, ...], Any]] = {}

    def get(self, kind: Hashable, make: Callable[..., Result], *arguments: Any) -> Result:
        last = self._last.get(kind)
        if last is None or last[0] != arguments:
            last = self._last[kind] = arguments, make(*arguments)
        return cast(Result, last[1])


class ShallowFusion:
    """Does once all that does not depend on the weights or the hotwords. Threads may share it.

    Args:
        models: By the names of their weights. Each may be of words, characters or tokens.
        rules: How the recogniser's text is rewritten for the models.
        closed_vocabulary: Allow only the first model's words, and the hotwords.
    """

    def __init__(
        self,
        tokens: TokenSet,
        models: Mapping[str, LanguageModel],
        rules: WordRules | None = None,
        closed_vocabulary: bool = False,
    ) -> None:
        self.tokens, self._rules, self._is_closed = tokens, rules or WordRules(), closed_vocabulary
        self._names = tuple(models)
        self._models = [FittedModel.of(model, tokens) for model in models.values()]
        of_words, of_characters = (
            [model for model in self._models if model.unit == unit] for unit in ("word", "char")
        )
        self._alphabet = Alphabet(tokens, of_words + of_characters, self._rules, closed_vocabulary)
        self._words = KnownWords(of_words, self._alphabet, self._rules, closed_vocabulary)
        self._first_word = FIRST_LETTER + len(self._alphabet.letters)
        self._symbols = list(map(self._symbols_of, self._models))
        self._memo = Memo()

    def scorer(
        self,
        weights: Mapping[str, float],
        hotwords: Mapping[str, float] | None = None,
        tokens: TokenSet | None = None,
    ) -> Scorer:
        """It is cheap, unless the weights are new.

        Args:
            weights: By name. Those that are missing are zero, and unknown ones are ignored.
            hotwords: The factor of each phrase.
            tokens: The same tokens in other columns, once a blank has been put among them.
        """
        if self._is_closed and not (self._models or (hotwords and self.tokens.has_word_boundaries)):
            raise OptionError("A closed vocabulary needs words. Give a model.")
        own_weights = fusion_weights(weights, self._names, self._rules.unit == "char")
        key = own_weights, tokens or self.tokens, bool(hotwords)
        parts = self._memo.get(("parts", bool(hotwords)), self._weighted_parts, *key)
        if hotwords:
            matcher, phrases = self._memo.get("hotwords", self._compiled_hotwords, dict(hotwords))
            parts = parts._replace(tables=parts.tables._replace(matcher=matcher), phrases=phrases)
        return Scorer(parts)

    def check_hotwords(self, hotwords: Mapping[str, float]) -> None:
        """Stop if the tokens can spell none of a list that is meant for every utterance."""
        if hotwords and len(self._unspellable(hotwords)) == len(hotwords):
            raise OptionError(self._cannot_spell(list(hotwords), len(hotwords)))

    def _compiled_hotwords(
        self, factors: Mapping[str, float]
    ) -> tuple[Matcher, PhraseMatcher | None]:
        """The second is for writing hits as they were typed, which needs tokens of both cases."""
        if left_out := self._unspellable(factors):
            note(f"{self._cannot_spell(left_out, len(factors))} They are left out.", "unspellable")
        phrases = PhraseMatcher(factors)
        patterns = phrases.log_factors
        if not self.tokens.has_word_boundaries:
            patterns = {tuple("".join(words).replace("'", "")): f for words, f in patterns.items()}
        return make_matcher(patterns), None if self._alphabet.tokens_case else phrases

    def _unspellable(self, hotwords: Mapping[str, float]) -> list[str]:
        letters = self._hotword_letters
        return [text for text in hotwords if not letters.issuperset("".join(match_words(text)))]

    @cached_property
    def _hotword_letters(self) -> set[str]:
        return set(map(chr, np.unique(self._alphabet.hotword_characters.items).tolist()))

    def _cannot_spell(self, left_out: Sequence[str], total: int) -> str:
        return (
            f"The tokens cannot spell {len(left_out):,} of the {total:,} hotwords, such as "
            f"{excerpt(left_out[0])}. Write them in the letters "
            f"{excerpt(self._alphabet.letters[:-1])}."
        )

    def _symbols_of(self, model: FittedModel) -> Array:
        """What each symbol but the tokens is to a model."""
        symbols = np.zeros(self._first_word + len(self._words.words), SYMBOL)
        symbols["word"] = ABSENT
        _ask(symbols, SENTENCE_ENDS, SENTENCE_END)
        if model.unit == "word":
            _ask(symbols, UNKNOWN_WORD, UNKNOWN)
            _ask(symbols, slice(self._first_word, None), self._words.ids_in(model))
            symbols[NUMBER_STARTS] = UNKNOWN, _NUMBER_LOG_PROB
            symbols[NUMBER_GOES_ON] = ABSENT, _DIGIT_LOG_PROB
        elif model.unit == "char":
            ids, alphabet = folded_words(model, self._alphabet), self._alphabet
            letters = symbols[FIRST_LETTER : self._first_word]
            _ask(letters, slice(None), [ids.get(letter, UNKNOWN) for letter in alphabet.letters])
            is_number = (alphabet.kinds == DIGIT) & (letters["word"] == UNKNOWN)
            letters["log_prob"][is_number] = (_NUMBER_LOG_PROB + _DIGIT_LOG_PROB) / 2
            if space := model.text_format.space_token:
                _ask(symbols, SPACE, model.model.vocabulary.id_of(space))
        return symbols

    def _weighted_parts(
        self, weights: FusionWeights, tokens: TokenSet, has_hotwords: bool
    ) -> ScorerParts:
        alphabet = self._alphabet
        asks_letters = any(model.unit == "char" for model in self._models)
        asks_tokens = any(model.is_of_tokens for model in self._models)
        first_token = self._first_word + len(self._words.words) if asks_tokens else None
        arguments = tokens, alphabet, first_token, asks_letters, has_hotwords
        token_start, token_codes, token_length = self._memo.get(
            ("tokens", has_hotwords), coded_tokens, *arguments
        )
        tables = FusionTables(
            token_start,
            token_codes,
            as_factor(weights.letters * token_length),
            alphabet.character_letters,
            self._memo.get("words", self._word_tables, weights),
            self._words.speller,
            self._weighted_models(weights, tokens),
            asks_letters,
            alphabet.hotword_characters if has_hotwords else alphabet.character_letters,
            NO_HOTWORDS,
            weights.hotwords,
        )
        per_code, per_token = self._most_symbols(tables)
        spells_unknown = any(model.unit == "word" for model in self._models)
        return ScorerParts(
            tokens,
            tables,
            np.concatenate([np.zeros(0, np.int32), *(m.model.start_state() for m in self._models)]),
            self._names,
            token_length,
            per_code,
            per_token,
            recombines_in_words=not spells_unknown
            and (bool(self._models) or not tokens.has_word_boundaries),
            counts_characters=self._rules.unit == "char",
            is_closed=self._is_closed,
        )

    def _most_symbols(self, tables: FusionTables) -> tuple[int, int]:
        """Bounds on what the models are asked for one code, and for one token."""
        letters = int(np.diff(tables.letters.start).max())
        # A letter may bring its own symbol and a space's, and in time a word or an alias's words.
        per_letter = 1 + 2 * tables.asks_letters + MAX_ALIAS_WORDS * bool(len(self._words.aliases))
        is_unspaced = UNSPACED in self._alphabet.kinds
        unfinished = len(self._words.lexicon.depth_start) if is_unspaced else 1
        spare = _WAITING_LETTERS * per_letter + unfinished + 2
        codes = int(np.diff(tables.token_start).max())
        return letters * per_letter + spare, codes * letters * per_letter + spare

    def _weighted_models(self, weights: FusionWeights, tokens: TokenSet) -> Storage:
        chain: Storage = NoModels()
        start, has_tokens = 0, any(model.is_of_tokens for model in self._models)
        for place, (model, symbols) in enumerate(zip(self._models, self._symbols, strict=True)):
            if has_tokens:
                symbols = np.append(symbols, np.zeros(len(tokens), SYMBOL))
                of_tokens = symbols[-len(tokens) :]
                of_tokens["word"] = ABSENT
                if model.is_of_tokens:
                    ids = list(map(model.model.vocabulary.id_of, model.token_words(tokens)))
                    _ask(of_tokens, slice(None), ids)
            forbids_oovs = self._is_closed and not place and model.unit != "word"
            chain = WeightedModels(
                chain,
                model.model.storage,
                symbols,
                start,
                FIRST_MODEL_SUM + 2 * place,
                weights.lms[place],
                -math.inf if forbids_oovs else weights.oovs[place],
                _new_word_log_share(model),
            )
            start += model.model.state_width
        return chain

    def _word_tables(self, weights: FusionWeights) -> WordTables:
        """The look-ahead is that of the unigrams."""
        words, count = self._words, len(self._words.words)
        scores, unknown, hotword = np.full(count, weights.words), weights.words, weights.words
        for place, (model, symbols) in enumerate(zip(self._models, self._symbols, strict=True)):
            if model.unit == "word":
                own = weights.lms[place] * LN_10 * floor_zeros(model.log10_probs)
                hotword += own[UNKNOWN] + weights.lms[place] * _new_word_log_share(model)
                own[UNKNOWN] += weights.oovs[place]
                scores += own[symbols["word"][self._first_word :]]
                unknown += own[UNKNOWN]
        alias_scores = np.append(scores, 0)[words.aliases].sum(axis=1)
        is_closed = self._is_closed and (not self._models or self._models[0].unit == "word")
        spelled = weights.spelling * words.speller.node_log_prob.astype(np.float64)
        scores[words.first_known :] += spelled[words.lexicon.word_node[words.first_known : count]]
        trie = words.lexicon.trie(
            np.append(scores, alias_scores), spelled + (-math.inf if is_closed else unknown)
        )
        return WordTables(
            trie,
            words.lexicon.parent,
            self._alphabet.kinds,
            words.aliases,
            self._first_word,
            words.first_known,
            count,
            weights.words,
            weights.spelling,
            float(unknown),
            float(hotword),
            is_closed,
        )


def _ask(symbols: Array, where: int | slice, words: int | Sequence[int] | Ints) -> None:
    symbols["word"][where], symbols["log_prob"][where] = words, np.nan


def _new_word_log_share(model: FittedModel) -> float:
    known = model.log10_probs[SENTENCE_END:]
    rarest = known[known > MAX_LOG10_ZERO].min(initial=0)
    return LN_10 * min(float(rarest - model.log10_probs[UNKNOWN]), 0.0)
