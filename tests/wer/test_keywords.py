import pytest

from lmtool import InputError, Normaliser, Sclite, WordRules, word_errors


@pytest.mark.parametrize(
    ("reference", "hypothesis", "keyword", "counts"),
    [
        ("to new york now", "to new york", "new york", (1, 1, 1)),
        ("to new york", "to new uh york", "new york", (0, 1, 0)),
        ("york yorkshire", "york york", "york", (1, 1, 2)),
        ("x a b c d", "a b c d x", "x", (0, 1, 1)),
        ("a x", "x c", "x", (1, 1, 1)),  # Aligned as two substitutions, by a tie.
    ],
)
def test_a_hit_is_the_whole_phrase_in_the_same_place(reference, hypothesis, keyword, counts):
    found = word_errors(reference, hypothesis, keywords=[keyword]).keywords
    assert (found.hits, found.in_references, found.in_hypotheses) == counts


def test_rates_by_hand():
    found = word_errors(["x y x", "y z"], ["x y q", "q y y"], keywords=["x", "y", "y"]).keywords
    assert (found.recall, found.precision, found.f1) == (3 / 4, 3 / 4, 3 / 4)
    x, y = found.by_keyword.values()
    assert (x.recall, x.precision, y.recall, y.precision, y.f1) == (1 / 2, 1, 1, 2 / 3, 4 / 5)


@pytest.mark.parametrize(
    ("text", "keyword", "options"),
    [
        (
            "in New-York",
            "NEW YORK",
            {"rules": WordRules(normaliser=Normaliser(case="lower", strip_punctuation=True))},
        ),
        ("in NEW YORK", "New York", {"sclite": Sclite()}),
        ("我在北京住", "北京", {"rules": WordRules(unit="char")}),
    ],
)
def test_keywords_are_compared_as_the_text_is(text, keyword, options):
    assert word_errors(text, text, keywords=[keyword], **options).keywords.hits == 1


def test_an_empty_list_is_an_error(write):
    with pytest.raises(InputError, match="there are no keywords"):
        word_errors("a", "a", keywords=write("terms", "\n"))
