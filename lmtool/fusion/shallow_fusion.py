"""A recogniser's tokens and some language models, made ready to score each other."""

from collections.abc import Mapping

from lmtool.fusion.alphabet import fit_model, steppable
from lmtool.fusion.hotwords import Phrase, read_hotwords
from lmtool.fusion.scorer import Scorer
from lmtool.fusion.search_weights import FusionWeights, search_weights
from lmtool.fusion.state import FusionTables
from lmtool.fusion.table_making import TableMaker
from lmtool.fusion.tokens import TokenSet
from lmtool.model.protocol import LanguageModel
from lmtool.text.word_rules import WordRules


class ShallowFusion:
    """Does once all that does not depend on the weights. The first model stands in for all."""

    def __init__(
        self,
        tokens: TokenSet,
        models: Mapping[str, LanguageModel],
        rules: WordRules | None = None,
        closed_vocabulary: bool = False,
    ) -> None:
        self.tokens, self._names, self._rules = tokens, list(models), rules or WordRules()
        first = next(iter(models.values()), None)
        self._model = None if first is None else fit_model(steppable(first), tokens)
        self._is_closed = closed_vocabulary
        self._maker: tuple[dict[Phrase, float], TableMaker] | None = None
        self._tables: tuple[TableMaker, FusionWeights, TokenSet, FusionTables] | None = None

    def scorer(
        self,
        weights: Mapping[str, float],
        hotwords: Mapping[str, float] | None = None,
        tokens: TokenSet | None = None,
    ) -> Scorer:
        """`tokens` are the same tokens in other columns, once a blank has been put among them."""
        phrases, tokens = read_hotwords(hotwords), tokens or self.tokens
        if self._maker is None or self._maker[0] != phrases:
            self._maker = phrases, TableMaker(self.tokens, self._model, phrases, self._is_closed)
        key = self._maker[1], search_weights(weights, self._names, self._rules, tokens), tokens
        if self._tables is None or self._tables[:3] != key:
            self._tables = *key, key[0].tables(key[1], tokens)
        return Scorer(self._tables[3], key[0].model, self._names[:1])
