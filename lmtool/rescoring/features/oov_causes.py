"""Why a model does not know the hypotheses' words, and the flags that would fix it."""

from lmtool.model.protocol import LanguageModel
from lmtool.model.token_model import TokenModel
from lmtool.nbest.lists import NbestLists
from lmtool.progress import note
from lmtool.text.format import character_model_advice
from lmtool.text.word_rules import WordRules
from lmtool.wer.spelling_mismatch import possible_fixes

_SAMPLE_UTTERANCES = 300
_NOTABLE_GAIN = 0.01
_ALARMING_OOV_RATE = 0.25


def note_unknown_words(
    name: str, model: LanguageModel, oov_rate: float, lists: NbestLists, rules: WordRules
) -> None:
    rows = lists.first_rows[:: -(-len(lists) // _SAMPLE_UTTERANCES)]
    finding = f"{oov_rate:.1%} of the first-pass words are out of {name}'s vocabulary (OOV)."
    topic = f"the OOVs of {name}"
    if isinstance(model, TokenModel) and oov_rate >= _ALARMING_OOV_RATE:
        advice = character_model_advice(model.vocabulary, model.settings.text_format)
        if advice:
            note(f"{finding} {advice}", topic)
            return
    fixes, fixed_rate = _find_fixes(model, lists.texts_of(rows), rules)
    if fixes:
        note(
            f"{finding} The likely cause is {' and '.join(fixes)}: "
            f"{' '.join(fixes.values())} would bring that to about {fixed_rate:.1%}.",
            topic,
        )
    elif oov_rate >= _ALARMING_OOV_RATE:
        note(
            f"{finding} Check that the model has the hypotheses' language and tokenisation, "
            "and drop noise tokens with --ignore.",
            topic,
        )


def _find_fixes(
    model: LanguageModel, sample: list[str], rules: WordRules
) -> tuple[dict[str, str], float]:
    """The flag for each cause, taking the most helpful first, and the OOV rate with them all."""

    def oov_rate(candidate: WordRules) -> float:
        scores = model.score_sentences(candidate.rewrite(sample))
        return int(scores.oovs.sum()) / max(int(scores.tokens.sum()) - len(sample), 1)

    fixes: dict[str, str] = {}
    current = oov_rate(rules)
    while options := [
        (oov_rate(fixed), cause, flag, fixed)
        for cause, flag, fixed in possible_fixes(rules, " ".join(sample))
        if cause not in fixes
    ]:
        lowest, cause, flag, rules = min(options, key=lambda option: option[0])
        if current - lowest < max(_NOTABLE_GAIN, current / 5):
            break
        fixes[cause], current = flag, lowest
    return fixes, current
