"""What all searches over tokens share as search spaces: their models, weights and hotwords."""

from collections.abc import Collection, Mapping, Sequence
from typing import ClassVar

from lmtool.fusion.model_fitting import FittedModel
from lmtool.fusion.search_weights import USUAL_WEIGHTS, default_weights, usual_weight_share
from lmtool.fusion.shallow_fusion import Memo, ShallowFusion
from lmtool.fusion.tokens import TokenSet
from lmtool.model.protocol import LanguageModel
from lmtool.rescoring.search_space import SearchSpace
from lmtool.text.hotword_lists import HotwordLists
from lmtool.text.phrases import Phrases
from lmtool.text.word_rules import WordRules


class FusedSearch(SearchSpace):
    """A subclass gives `search`, in which it scores tokens by `fusion(models, rules).scorer`.

    Attributes:
        usual_weights: The defaults for one model. All but that of hotwords follow the model's.
        prepared: The work on the last models. Spaces with the same tokens may share one.
    """

    usual_weights: ClassVar[Mapping[str, float]] = USUAL_WEIGHTS

    def __init__(
        self,
        tokens: TokenSet,
        ids: Sequence[str],
        *,
        hotwords: Phrases | HotwordLists | None = None,
        closed_vocabulary: bool = False,
    ) -> None:
        self.tokens, self.ids = tokens, list(ids)
        self._hotwords, self._is_closed = HotwordLists.of(hotwords), closed_vocabulary
        self._hotwords.check_ids(self.ids)
        self.prepared = Memo()
        self._shares: dict[str, float] = {}

    def default_weights(self, model_names: Sequence[str]) -> dict[str, float]:
        return self.weights(model_names, {})

    def weights(self, model_names: Collection[str], given: Mapping[str, float]) -> dict[str, float]:
        return default_weights(list(model_names), given, self.usual_weights, self._shares)

    def adapt(self, models: Mapping[str, LanguageModel]) -> Mapping[str, LanguageModel]:
        """Also learns how small they are, for the default weights."""
        listed = list(models.items())
        adapted, self._shares = self.prepared.get("adapted", _adapted, self.tokens, listed)
        return adapted

    def fusion(self, models: Mapping[str, LanguageModel], rules: WordRules) -> ShallowFusion:
        arguments = self.tokens, dict(models), rules, self._is_closed
        fusion = self.prepared.get(("fusion", *models), ShallowFusion, *arguments)
        fusion.check_hotwords(self._hotwords.shared)
        return fusion

    def hotwords_of(self, utterance_id: str) -> dict[str, float]:
        return self._hotwords.for_utterance(utterance_id)


def _adapted(
    tokens: TokenSet, models: Sequence[tuple[str, LanguageModel]]
) -> tuple[dict[str, LanguageModel], dict[str, float]]:
    adapted = {name: FittedModel.of(model, tokens).for_text() for name, model in models}
    return dict(adapted), {name: usual_weight_share(model) for name, model in models}
