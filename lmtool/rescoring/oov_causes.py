"""Why a model does not know the hypotheses' words, and the flags that would mend it."""

from lmtool.model.protocol import LanguageModel
from lmtool.nbest.lists import NbestLists
from lmtool.progress import note
from lmtool.wer.spelling_mismatch import possible_mends
from lmtool.wer.word_rules import WordRules

_SAMPLE_UTTERANCES = 300
_NOTABLE_OOV_RATE = 0.02
_ALARMING_OOV_RATE = 0.25


def note_unknown_words(
    name: str, model: LanguageModel, oov_rate: float, lists: NbestLists, rules: WordRules
) -> None:
    if oov_rate < _NOTABLE_OOV_RATE:
        return
    rows = lists.first_rows[:: -(-len(lists) // _SAMPLE_UTTERANCES)]
    mends, mended_rate = _find_mends(model, [lists.texts[row] for row in rows], rules)
    finding = f"{oov_rate:.1%} of the first-pass words are out of {name}'s vocabulary (OOV)."
    if mends:
        note(
            f"{finding} The likely cause is {' and '.join(mends)}: "
            f"{' '.join(mends.values())} would bring that to about {mended_rate:.1%}."
        )
    elif oov_rate >= _ALARMING_OOV_RATE:
        note(
            f"{finding} Check that the model has the hypotheses' language and tokenisation, "
            "and drop noise tokens with --ignore."
        )


def _find_mends(
    model: LanguageModel, sample: list[str], rules: WordRules
) -> tuple[dict[str, str], float]:
    """The flag for each cause, taking the most helpful first, and the OOV rate with them all."""

    def oov_rate(candidate: WordRules) -> float:
        scores = model.score_sentences(candidate.rewrite(sample))
        return int(scores.oovs.sum()) / max(int(scores.tokens.sum()) - len(sample), 1)

    mends: dict[str, str] = {}
    current = oov_rate(rules)
    while options := [
        (oov_rate(mended), cause, flag, mended)
        for cause, flag, mended in possible_mends(rules, " ".join(sample))
        if cause not in mends
    ]:
        lowest, cause, flag, rules = min(options, key=lambda option: option[0])
        if current - lowest < max(_NOTABLE_OOV_RATE / 2, current / 5):
            break
        mends[cause], current = flag, lowest
    return mends, current
