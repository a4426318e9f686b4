"""What all searches over tokens share as search spaces: their models, weights and hotwords."""

from collections.abc import Collection, Mapping, Sequence
from typing import ClassVar

from lmtool.fusion.alphabet import Alphabet, fit_model, steppable
from lmtool.fusion.hotwords import Hotwords, in_alphabet, read_hotwords
from lmtool.fusion.new_words import WithNewWords
from lmtool.fusion.search_weights import USUAL_WEIGHTS, default_weights
from lmtool.fusion.shallow_fusion import ShallowFusion
from lmtool.fusion.tokens import TokenSet
from lmtool.model.protocol import LanguageModel
from lmtool.model.token_model import TokenModel
from lmtool.rescoring.search_space import SearchSpace
from lmtool.text.word_rules import WordRules


class FusedSearch(SearchSpace):
    """A subclass gives `search`, in which it scores tokens by `fusion(models, rules).scorer`.

    Attributes:
        usual_weights: The defaults for one model. All but that of hotwords follow the model's.
    """

    usual_weights: ClassVar[Mapping[str, float]] = USUAL_WEIGHTS

    def __init__(
        self,
        tokens: TokenSet,
        ids: Sequence[str],
        *,
        hotwords: Hotwords | None = None,
        closed_vocabulary: bool = False,
    ) -> None:
        self.tokens, self.ids = tokens, list(ids)
        self._hotwords, self._is_closed = read_hotwords(hotwords), closed_vocabulary
        self._fusion: tuple[object, ShallowFusion] | None = None

    def default_weights(self, model_names: Sequence[str]) -> dict[str, float]:
        return self.weights(model_names, {})

    def weights(self, model_names: Collection[str], given: Mapping[str, float]) -> dict[str, float]:
        return default_weights(list(model_names), given, self.usual_weights)

    def adapt(self, models: Mapping[str, LanguageModel]) -> Mapping[str, LanguageModel]:
        return {name: self._adapted(steppable(model)) for name, model in models.items()}

    def fusion(self, models: Mapping[str, LanguageModel], rules: WordRules) -> ShallowFusion:
        """The last one is kept, since tuning searches again and again with the same models."""
        own = {n: m.base if isinstance(m, WithNewWords) else m for n, m in models.items()}
        if self._fusion is None or self._fusion[0] != (own, rules):
            self._fusion = (own, rules), ShallowFusion(self.tokens, own, rules, self._is_closed)
        return self._fusion[1]

    def hotwords_of(self, utterance_id: str) -> dict[str, float]:
        return {" ".join(phrase): factor for phrase, factor in self._hotwords.items()}

    def _adapted(self, model: TokenModel) -> TokenModel:
        model = fit_model(model, self.tokens)
        text_format = model.settings.text_format
        if not self._hotwords or text_format.unit == "char":
            return model
        alphabet = Alphabet(self.tokens, text_format.normaliser)
        phrases = in_alphabet(self._hotwords, alphabet, text_format.normaliser)
        return WithNewWords(model, (word for phrase in phrases for word in phrase))
