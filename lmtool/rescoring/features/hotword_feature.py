"""Hotwords as a feature of words, for lists and lattices. A search over tokens gives its own."""

from lmtool.rescoring.features.feature import Feature
from lmtool.rescoring.features.hypotheses import Hypotheses
from lmtool.rescoring.scale import POSTERIOR_SPREAD
from lmtool.text.hotword_lists import HotwordLists
from lmtool.text.hotword_matching import PhraseMatcher
from lmtool.text.word_rules import WordRules

HOTWORDS = "hotwords"


class HotwordFeature(Feature):
    """The sum of the natural logs of the factors of the hits."""

    def __init__(self, hotwords: HotwordLists) -> None:
        self.hotwords = hotwords

    def score(self, hypotheses: Hypotheses) -> list[float]:
        lists, shared = hypotheses.lists, PhraseMatcher(self.hotwords.shared)
        texts = rules_for_matching(hypotheses.rules).rewrite(lists.flat_texts()[:])
        scores: list[float] = []
        for index, utterance_id in enumerate(lists.ids):
            own = self.hotwords.by_utterance.get(utterance_id)
            matcher = shared if own is None else PhraseMatcher(own)
            scores += map(matcher.log_factor, texts[lists.rows(index)])
        return scores

    def default_weight(self, first_pass_spread: float) -> float:
        """One for scores that are log posteriors, as in a search."""
        return first_pass_spread / POSTERIOR_SPREAD


def rules_for_matching(rules: WordRules) -> WordRules:
    """Matching folds the text itself, so only the rules that say what its words are apply."""
    return WordRules(join_subwords=rules.join_subwords, ignore=rules.ignore)
