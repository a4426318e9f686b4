"""Putting together what the search knows: tokens, words, spellings and hotwords."""

import math
from collections.abc import Mapping, Sequence
from itertools import compress

import numpy as np

from lmtool.errors import OptionError
from lmtool.fusion.alphabet import BOUNDARY, Alphabet, Spellings
from lmtool.fusion.hotwords import NO_MATCH, Phrase, in_alphabet, make_matcher, match
from lmtool.fusion.lexicon import MAX_LETTERS, Lexicon, as_factor
from lmtool.fusion.new_words import new_word_log10_share
from lmtool.fusion.search_weights import FusionWeights
from lmtool.fusion.spelling import LN_10, indifferent_model, make_speller
from lmtool.fusion.state import END, FusionTables
from lmtool.fusion.tokens import TokenSet
from lmtool.groups import ABSENT, starts_from_sizes
from lmtool.model.protocol import MAX_LOG10_ZERO
from lmtool.model.token_model import TokenModel
from lmtool.rescoring.features.model_feature import ZERO_PROB_LOG10
from lmtool.text.vocabulary import FIRST_WORD, UNKNOWN


class TableMaker:
    """Does all that does not depend on the weights, once. The model must fit the tokens."""

    def __init__(
        self,
        tokens: TokenSet,
        model: TokenModel | None,
        hotwords: Mapping[Phrase, float],
        is_closed: bool,
    ) -> None:
        if is_closed and model is None and not (hotwords and tokens.has_word_boundaries):
            raise OptionError("A closed vocabulary needs words. Give a model.")
        self.tokens, self.model, self._is_closed = tokens, model or indifferent_model(), is_closed
        text_format = self.model.settings.text_format
        self._is_of_characters = text_format.unit == "char" or not tokens.has_word_boundaries
        self._alphabet = Alphabet(tokens, text_format.normaliser)
        if len(self._alphabet.letters) > MAX_LETTERS:
            raise OptionError(f"The tokens have over {MAX_LETTERS:,} letters, which is too many.")
        log_factors = in_alphabet(hotwords, self._alphabet, text_format.normaliser)
        self._letter_word, self._space_word = np.zeros(0, np.int32), ABSENT
        self._first_match = NO_MATCH
        if self._is_of_characters:
            self._list_words([], {})
            self._list_characters(log_factors)
        else:
            self._list_words(list(self.model.vocabulary)[FIRST_WORD:], log_factors)

    def tables(self, weights: FusionWeights, tokens: TokenSet) -> FusionTables:
        """`tokens` have the letters of those that this was made for, perhaps in other columns."""
        texts = list(map(self._alphabet.rewrite, tokens.texts))
        token_length = np.array([len(text) - text.count(" ") for text in (*texts, "")], np.int32)
        weights = FusionWeights(*map(float, weights))
        unigram_scores = weights.lm * LN_10 * self._unigram_log10_probs + weights.words
        unknown_look_ahead = float(unigram_scores[UNKNOWN]) + weights.lm_oovs
        new_word_score = weights.lm * LN_10 * self._new_word_log10_share
        unigram_scores[UNKNOWN] += new_word_score
        word_scores = unigram_scores[self._word_ids] + weights.hotwords * self._hotword_shares
        unknown_scores = weights.spelling * self._speller.node_log_prob.astype(np.float64)
        unknown_scores += -math.inf if self._is_closed else unknown_look_ahead
        if self._is_of_characters:
            unknown_scores[:] = 0
        return FusionTables(
            starts_from_sizes(np.array([*map(len, texts), 1])),
            np.append(self._alphabet.spell("".join(texts)), np.int32(END)),
            token_length,
            as_factor(weights.letters * token_length),
            self._lexicon.with_look_ahead(self._trie, word_scores, unknown_scores),
            self._speller,
            self._matcher,
            weights,
            self._letter_word,
            self._space_word,
            unknown_look_ahead,
            LN_10 * self._new_word_log10_share,
            self._first_match,
            self._is_of_characters,
            self._is_closed,
        )

    def _list_words(self, known: Sequence[str], log_factors: Mapping[Phrase, float]) -> None:
        """The words of the trie are the model's, and then those of the hotwords."""
        shares: dict[str, float] = {}
        for phrase, log_factor in log_factors.items():
            for word in phrase:
                shares[word] = max(log_factor / len(phrase), shares.get(word, 0))
        spellings = Spellings(" ".join([*known, *shares, ""]), self._alphabet)
        self._lexicon = Lexicon(spellings)
        listed_ids = np.fromiter(map(self.model.vocabulary.id_of, shares), np.int32, len(shares))
        self._word_ids = np.append(FIRST_WORD + np.arange(len(known), dtype=np.int32), listed_ids)
        self._hotword_shares = np.append(np.zeros(len(known)), list(shares.values()))
        listed_nodes = self._lexicon.word_node[len(known) :]
        self._trie = self._lexicon.trie(self._word_ids, listed_nodes)
        node_of = dict(zip(shares, listed_nodes.tolist(), strict=True))
        self._matcher = make_matcher(
            {tuple(map(node_of.__getitem__, phrase)): f for phrase, f in log_factors.items()}
        )
        log10_probs = self.model.unigram_log10_probs().astype(np.float64)
        log10_probs[log10_probs <= MAX_LOG10_ZERO] = ZERO_PROB_LOG10
        self._unigram_log10_probs = log10_probs
        self._new_word_log10_share = new_word_log10_share(self.model)
        examples = [] if self._is_closed else list(compress(known, spellings.is_spellable.tolist()))
        self._speller = make_speller(examples, self._alphabet.letters, self._lexicon)

    def _list_characters(self, log_factors: Mapping[Phrase, float]) -> None:
        """Where the model has spaces, a hotword must stand between two."""
        letters, vocabulary = self._alphabet.letters, self.model.vocabulary
        self._letter_word = np.fromiter(map(vocabulary.id_of, letters), np.int32, len(letters))
        text_format, gap = self.model.settings.text_format, ""
        if text_format.unit == "char" and text_format.space_token:
            self._space_word = vocabulary.id_of(text_format.space_token)
            gap = " " * self.tokens.has_word_boundaries
        patterns = {}
        for phrase, log_factor in log_factors.items():
            pattern = self._alphabet.spell(gap.join(["", *phrase, ""]))
            pattern[pattern == BOUNDARY] = len(letters)
            patterns[tuple(pattern.tolist())] = log_factor
        self._matcher = make_matcher(patterns)
        if gap and patterns:
            self._first_match = match(self._matcher, NO_MATCH, len(letters))
