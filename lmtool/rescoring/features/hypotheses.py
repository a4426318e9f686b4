"""The lists as features see them: rewritten once and split into words once."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from lmtool.model.protocol import LanguageModel
from lmtool.nbest.flat_texts import FlatTexts
from lmtool.nbest.lists import NbestLists
from lmtool.nbest.word_ids import WordIds
from lmtool.rescoring.features.first_pass import FirstPass
from lmtool.text.units import has_glued_tags
from lmtool.text.word_rules import WordRules

_UNICODE_SPACE = re.compile(r"[^\S ]")
# Error counting takes these for parts of words, and the kernels would split at them.
_CONTROL_PICTURES = {code: 0x2400 + code for code in range(0x20)}


@dataclass(frozen=True, eq=False, repr=False)
class Hypotheses:
    """What a `Feature` scores.

    Attributes:
        lists: With their ids, and the texts as the recogniser wrote them.
        rules: How those are rewritten.
        models: The n-gram models that score them too, by name.
        texts: The rewritten texts, as a sequence of strings with one for each row of `lists`.
    """

    lists: NbestLists
    rules: WordRules
    models: Mapping[str, LanguageModel] = field(default_factory=dict)

    def __len__(self) -> int:
        return self.lists.row_count

    @cached_property
    def texts(self) -> FlatTexts:
        texts = self.lists.flat_texts()
        return texts.rewritten(self.rules.rewrite) if self.rules.describe() else texts

    @cached_property
    def tokens(self) -> WordIds:
        """The words of `texts`, as a model splits them."""
        return WordIds.of(self.texts, self.lists.starts)

    @cached_property
    def units(self) -> WordIds:
        """What errors are counted in. Nearly always, those are the very `tokens`."""
        if self.rules.unit == "word" and not self.tokens.has_control_characters:
            words = self.tokens.spellings.decode(errors="surrogatepass")
            if not has_glued_tags(words) and not _UNICODE_SPACE.search(words):
                return self.tokens
        units = self.lists.flat_texts().rewritten(
            lambda texts: list(map(spaced_units, self.rules.tokenise(texts)))
        )
        return WordIds.of(units, self.lists.starts)

    @cached_property
    def first_pass(self) -> FirstPass:
        return FirstPass.of(self.lists)


def spaced_units(tokenised: str) -> str:
    """A text from `WordRules.tokenise`, written so that kernels split it as `str.split` does."""
    text = " ".join(tokenised.split())
    return text if text.isprintable() else text.translate(_CONTROL_PICTURES)
