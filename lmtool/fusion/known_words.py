"""The words of all models of words, spelled in the alphabet, as one lexicon."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from lmtool.errors import OptionError, excerpt
from lmtool.fusion.alphabet import Alphabet, Spellings
from lmtool.fusion.lexicon import Lexicon
from lmtool.fusion.model_fitting import FittedModel
from lmtool.fusion.spelling import make_speller
from lmtool.groups import ABSENT
from lmtool.kernels import Ints
from lmtool.progress import note
from lmtool.text.presets import words_that_english_rewrites
from lmtool.text.vocabulary import FIRST_WORD, UNKNOWN
from lmtool.text.word_rules import WordRules

MAX_ALIAS_WORDS = 4
_MIN_COVERAGE, _USUAL_COVERAGE = 0.1, 0.9


class KnownWords:
    """The lexicon's entries are the first model's words, then the other models', then aliases.

    An alias is a word that the rules rewrite, as `don't` to `do not`, or drop.

    Attributes:
        words: All entries but the aliases.
        first_known: How many of them the first model knows.
        aliases: A row for each alias, of the words that it stands for and then ABSENT.
    """

    def __init__(
        self, models: Sequence[FittedModel], alphabet: Alphabet, rules: WordRules, is_closed: bool
    ) -> None:
        self._folded = {id(model): folded_words(model, alphabet) for model in models}
        own = [self._folded[id(model)] for model in models] or [{}]
        self.words = list(own[0])
        self.first_known = len(self.words)
        if len(models) > 1 and not is_closed:
            self.words = list(dict.fromkeys(word for each in own for word in each))
        aliases = self._aliases(models, alphabet, rules)
        self.aliases = np.full((len(aliases), MAX_ALIAS_WORDS), ABSENT, np.int32)
        for row, entries in zip(self.aliases, aliases.values(), strict=True):
            row[: len(entries)] = entries
        spellings = Spellings(" ".join([*self.words, *aliases, ""]), alphabet)
        self.lexicon = Lexicon(spellings)
        examples = [] if is_closed else list(compress(own[0], spellings.is_spellable.tolist()))
        self.speller = make_speller(examples, alphabet.letters, self.lexicon)

    def ids_in(self, model: FittedModel) -> Ints:
        ids = self._folded[id(model)]
        own = ids.values() if list(ids) == self.words else (ids.get(w, UNKNOWN) for w in self.words)
        return np.fromiter(own, np.int32, len(self.words))

    def _aliases(
        self, models: Sequence[FittedModel], alphabet: Alphabet, rules: WordRules
    ) -> dict[str, list[int]]:
        rewritten = dict.fromkeys(map(alphabet.fold, rules.ignore), "")
        for steps in (rules.normaliser, *(model.text_format.normaliser for model in models[:1])):
            if models and getattr(steps, "preset", None) == "english":
                forms = words_that_english_rewrites().items()
                own = {alphabet.fold(word): alphabet.fold(form) for word, form in forms}
                known = self._folded[id(models[0])]
                rewritten |= {word: form for word, form in own.items() if word not in known}
        if not rewritten:
            return {}
        entry = {word: place for place, word in enumerate(self.words)}
        aliases = {w: [entry.get(p, ABSENT) for p in form.split()] for w, form in rewritten.items()}
        return {
            word: entries
            for word, entries in aliases.items()
            if ABSENT not in entries and len(entries) <= MAX_ALIAS_WORDS and " " not in word
        }


def folded_words(model: FittedModel, alphabet: Alphabet) -> dict[str, int]:
    """The id of each word in the alphabet's case: the one that is written so, or the likeliest."""
    text = model.model.vocabulary.spellings.decode()
    folded, ids = alphabet.fold(text), range(FIRST_WORD, len(model.words))
    _check_coverage(model, Spellings(folded, alphabet), alphabet)
    if folded == text:
        return dict(zip(model.words[FIRST_WORD:], ids, strict=True))
    words = folded.split(" ")
    ranked = sorted(ids, key=lambda word: (words[word] == model.words[word], model.probs[word]))
    return dict.fromkeys(words[FIRST_WORD:-1], UNKNOWN) | {words[word]: word for word in ranked}


def _check_coverage(model: FittedModel, spellings: Spellings, alphabet: Alphabet) -> None:
    """How much of the model's text the tokens can spell, going by its unigrams."""
    lacking_probs = model.probs * ~spellings.is_spellable
    if (share := 1 - lacking_probs.sum()) >= _USUAL_COVERAGE:
        return
    commonest = np.argsort(-lacking_probs, kind="stable")[:3]
    words = [model.words[word] for word in commonest.tolist() if lacking_probs[word]]
    lacking = sorted(set(alphabet.fold("".join(words))) - set(alphabet.letters))
    finding = (
        f"The tokens can spell {abs(share):.0%} of the model's text. They lack "
        f"{_listed(lacking[:8])}, as in {_listed(words)}, and have the letters "
        f"{excerpt(alphabet.letters[:-1], 40)}. Build the model from text in the "
        "recogniser's alphabet: see --case, --strip-punctuation and --unicode-form."
    )
    if share < _MIN_COVERAGE:
        raise OptionError(finding)
    note(finding)


def _listed(items: Sequence[str]) -> str:
    return ", ".join(excerpt(item, 20) for item in items)
