import pytest

from lmtool.neural.lm.text_style import closing_mark, detect_style, restyle


@pytest.mark.parametrize(
    ("texts", "style"),
    [
        (["THE CAT", "A CAT", ""], "sentence"),
        (["the cat", "a cat", "Paris"], "sentence"),
        (["THE <unk> CAT", "A [noise]"], "sentence"),
        (["ÇA VA", "ПРИВЕТ"], "sentence"),
        (["The cat.", "A cat.", "OK"], "as-is"),
        (["你好 <unk>", "世界 <unk>"], "as-is"),
        ([""], "as-is"),
    ],
)
def test_only_text_in_one_case_is_restyled(texts, style):
    assert detect_style(texts) == style


@pytest.mark.parametrize(
    ("style", "expected"),
    [
        ("sentence", "Well I'm in London's east"),
        ("lower", "well i'm in london's east"),
        ("as-is", "WELL I'M IN LONDON'S EAST"),
    ],
)
def test_styles(style, expected):
    is_capitalised = {"i", "london", "m", "s"}.__contains__
    assert restyle("WELL I'M IN LONDON'S EAST", style, is_capitalised) == expected


def test_a_sentence_gets_a_full_stop_unless_it_has_an_end():
    assert [closing_mark(text, "sentence") for text in ("So", "So?", "")] == [".", "", "."]
