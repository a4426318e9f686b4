import pytest

from lmtool import rescore

SENTENCE = "a b c d e f g h i"


def two_a_word(texts):
    return [-2.0 * (len(text.split()) + 1) for text in texts]


def test_a_hypothesis_that_stops_early_does_not_win_by_its_length():
    """The model charges 1 a word, so 6 words gain 6 against a lead of 2.5: 0.6 a word is enough."""
    lists = {"u": [(SENTENCE, 0), ("a b c", -2.5)]}
    result = rescore(lists, two_a_word, lm_weight=0.5)
    assert (result.best["u"], result.weights.values["words"]) == (SENTENCE, 0.6)
    assert rescore(lists, two_a_word).best["u"] == SENTENCE
    assert rescore(lists, two_a_word, word_bonus=0).best["u"] == "a b c"


@pytest.mark.parametrize(
    ("second", "lm_weight", "chosen"), [("a b c d e f g", 1, 1), ("a", 0, 0), ("a", 0.01, 0)]
)
def test_there_is_no_bonus_unless_a_phrase_would_be_lost(second, lm_weight, chosen):
    result = rescore({"u": [(SENTENCE, 0), (second, -1)]}, two_a_word, lm_weight=lm_weight)
    assert (result.chosen_rows.tolist(), result.weights.values["words"]) == ([chosen], 0)


def test_a_short_hypothesis_can_still_win_on_its_merits():
    result = rescore({"u": [(SENTENCE, -1), ("a b c", 0)]}, two_a_word)
    assert result.best["u"] == "a b c"
