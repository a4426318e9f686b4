"""What lattices and CTC emissions have in common: a search in them ends in n-best lists."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence

from lmtool.model.protocol import LanguageModel
from lmtool.nbest.lists import NbestLists
from lmtool.text.word_rules import WordRules
from lmtool.transcripts.utterances import Transcripts


class SearchSpace(ABC):
    """More hypotheses than can be listed. `rescore` and `tune` take one in place of lists.

    Attributes:
        files: Those that it is read from.
        ids: Those of its utterances, if they are known before a search.
    """

    ids: Sequence[str] = ()
    files: tuple[str, ...] = ()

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

    def adapt(self, models: Mapping[str, LanguageModel]) -> Mapping[str, LanguageModel]:
        """The models as both the search and the features must use them, by the same names."""
        return models

    def oracle(self, references: Transcripts, rules: WordRules) -> Transcripts | None:
        """The hypotheses with the fewest errors in the whole space, if they can be found.

        `references` are by the ids of the lists, and the rules have been applied to them.
        """
        return None

    def weights(self, model_names: Collection[str], given: Mapping[str, float]) -> dict[str, float]:
        """The weights `given`, and defaults that go with them."""
        active = [name for name in model_names if given.get(name) != 0]
        return dict.fromkeys(model_names, 0.0) | self.default_weights(active) | dict(given)
