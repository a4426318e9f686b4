"""What lists, lattices, emissions and audio share: a search in them ends in n-best lists."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from copy import copy
from typing import Self

from lmtool.model.protocol import LanguageModel
from lmtool.nbest.lists import NbestLists, Scores
from lmtool.rescoring.defaults import default_weights
from lmtool.rescoring.features.feature import Feature
from lmtool.rescoring.features.first_pass import FirstPass
from lmtool.rescoring.features.hotword_feature import HOTWORDS, HotwordFeature
from lmtool.rescoring.features.hypotheses import Hypotheses
from lmtool.rescoring.weights import Weights
from lmtool.text.hotword_lists import HotwordLists
from lmtool.text.word_rules import WordRules
from lmtool.transcripts.utterances import Transcripts


class SearchSpace(ABC):
    """The hypotheses of some utterances. A subclass needs only `default_weights` and `search`.

    Attributes:
        ids: The utterance ids, if they are known before a search.
        files: Those that it is read from.
        references: Those that came with it.
        hotword_feature: The hotwords of a space whose search does not score them itself.
        asr: The name of the network that heard its audio, for reports.
        max_searches: How often `tune` may search again, under other weights. Zero if the lists
            do not depend on them.
    """

    ids: Sequence[str] = ()
    files: tuple[str, ...] = ()
    references: Transcripts | None = None
    hotword_feature: HotwordFeature | None = None
    asr: str | None = None
    max_searches = 12

    @abstractmethod
    def default_weights(self, model_names: Sequence[str]) -> dict[str, float]:
        """A weight for each feature that the search uses. With no models: the first pass's."""

    @abstractmethod
    def search(
        self, models: Mapping[str, LanguageModel], weights: Mapping[str, float], rules: WordRules
    ) -> NbestLists:
        """For each utterance, the first pass and then the best other word sequences.

        The lists' `scores` hold the features that cannot be worked out from the words.
        """

    def weights(self, model_names: Collection[str], given: Mapping[str, float]) -> dict[str, float]:
        """The weights to search with: those `given`, and defaults that go with them."""
        active = [name for name in model_names if given.get(name) != 0]
        return dict.fromkeys(model_names, 0.0) | self.default_weights(active) | dict(given)

    def adapt(self, models: Mapping[str, LanguageModel]) -> Mapping[str, LanguageModel]:
        """The models as both the search and the features must use them, by the same names."""
        return models

    def for_weights(self, weights: Weights) -> "SearchSpace":
        """This space as it was when stored weights were tuned, if it has changed since."""
        return self

    def features(self, models: Mapping[str, LanguageModel]) -> dict[str, Feature]:
        """Those that it has beside the models, the word count and its `columns`."""
        return {HOTWORDS: self.hotword_feature} if self.hotword_feature else {}

    def with_hotwords(self, hotwords: HotwordLists) -> Self:
        """A copy that has them as a feature."""
        space = copy(self)
        space.hotword_feature = HotwordFeature(hotwords)
        return space

    def scored_features(self, lists: NbestLists) -> Collection[str]:
        """The features whose values the search itself gave, so that they are not worked out."""
        return lists.scores

    def columns(
        self, lists: NbestLists, taken: Collection[str], weighted: Collection[str]
    ) -> dict[str, Scores]:
        """The lists' `scores` that are features, under names that are not `taken`."""
        return dict(lists.scores)

    def unvouched_columns(self) -> Collection[str]:
        """Those that came from a file unasked, and so may hold the errors under another name."""
        return ()

    def choosing_weights(
        self,
        hypotheses: Hypotheses,
        features: Mapping[str, Feature],
        columns: Mapping[str, Scores],
        given: Mapping[str, float],
    ) -> dict[str, float]:
        """The weights to choose with: those of the search, and defaults that suit its lists."""
        usual = default_weights(features, hypotheses.first_pass, given)
        return usual | self.weights(hypotheses.models, given)

    def tuning_prior(self, defaults: Mapping[str, float]) -> Mapping[str, float]:
        """The weights that tuning stays near, unless the references say otherwise.

        A search's feature can look idle in its lists, as they lack what its weight kept out.
        """
        return defaults

    def note_ranking(self, first_pass: FirstPass) -> None:  # noqa: B027
        """Tell the user how the default weights were fitted to the order of the lists."""

    def oracle(self, references: Transcripts, rules: WordRules) -> Transcripts | None:
        """The hypotheses with the fewest errors in the whole space, if they can be found.

        `references` are by the ids of the lists, and the rules have been applied to them.
        """
        return None

    def only(self, ids: Sequence[str]) -> "SearchSpace":
        """A copy, with the same caches, whose `search` need cover only its `ids`."""
        part = copy(self)
        part.ids = list(ids)
        return part

    def pieces(self) -> "SearchSpace | None":
        """A copy whose long recordings are cut at pauses. Each piece has its recording's id.

        The best hypotheses of a long recording differ in a word or two: too little to tune on.
        """
        return None
