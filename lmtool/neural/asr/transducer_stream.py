"""A transducer's search of one recording whose frames are still arriving."""

from collections.abc import Callable, Mapping

from lmtool.ctc.decoder import Decoding
from lmtool.ctc.stream import MAX_DELAY_SECONDS, tokens_of_whole_words
from lmtool.files.listing import as_id
from lmtool.fusion.scorer import Scorer
from lmtool.kernels import Floats
from lmtool.model.protocol import LanguageModel
from lmtool.nbest.lists import NbestLists
from lmtool.neural.asr.audio import Recording
from lmtool.neural.asr.transducer_network import FORMAT, TransducerNetwork, TransducerSpace
from lmtool.rescoring.options import InputOptions
from lmtool.rescoring.search_space import SearchSpace
from lmtool.text.word_rules import WordRules
from lmtool.transcripts.words import Word
from lmtool.transducer.transducer_search import TransducerSearch

_CONTEXT_TOKENS = 40
"""So many of the tokens that were taken stay in the hypotheses, as the n-gram models' history."""


class TransducerStream(TransducerSpace):
    """It has the methods of a `CtcStream`. Its `search` gives the list so far, to `decode`."""

    _search: TransducerSearch
    _scorer: Scorer

    def __init__(
        self,
        network: TransducerNetwork,
        audio: Recording,
        options: InputOptions,
        decode: Callable[[SearchSpace], Decoding],
    ) -> None:
        super().__init__(network, {as_id(audio.name): audio}, options)
        self._decode, self._frames = decode, 0
        self.result()  # This brings the models and the weights.

    def search(
        self, models: Mapping[str, LanguageModel], weights: Mapping[str, float], rules: WordRules
    ) -> NbestLists:
        (key,) = self.ids
        if not self._frames:
            self._scorer = scorer = self.fusion(models, rules).scorer(
                weights, self.hotwords_of(key)
            )
            self._search = TransducerSearch(self._transducer, scorer, weights, self._pruning, 1)
        own, columns = self._list_of(key, self._search.paths()[0], self._scorer)
        return NbestLists.from_search([own], columns, FORMAT)

    def feed(self, frames: Floats) -> None:
        if len(frames):
            self._frames += len(frames)
            self._search.feed([frames])

    def result(self) -> Decoding:
        return self._decode(self)

    def final_words(self) -> list[Word]:
        return self._final_words()[0]

    def take_final_words(self) -> list[Word]:
        words, tokens = self._final_words()
        taken = self._hidden_tokens + tokens
        self._hidden_tokens = min(taken, _CONTEXT_TOKENS)
        self._search.forget(taken - self._hidden_tokens)
        return words

    def _final_words(self) -> tuple[list[Word], int]:
        """The words that can no longer change, and the number of their tokens."""
        frame_seconds = self._store.encoder.frame_seconds
        shared = self._search.settle(self._frames - round(MAX_DELAY_SECONDS / frame_seconds))
        shared = shared[self._hidden_tokens :]
        ids = shared["token"].tolist()
        if not (count := tokens_of_whole_words(self._scorer, ids, len(ids))):
            return [], 0
        letters = len(self._scorer.written(self.tokens.text_of(ids[:count])).replace(" ", ""))
        final = []
        for word in self.result().words:
            if 0 < letters < len(word.word):  # In a script without spaces.
                end = float(shared["frame"][count] * frame_seconds)
                word = Word(word.word[:letters], word.start_seconds, end, word.confidence)
            if letters > 0:
                final.append(word)
            letters -= len(word.word)
        return final, count
