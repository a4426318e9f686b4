from collections import Counter

import pytest
from pytest import approx

import lmtool


@pytest.fixture
def fill(tmp_path):
    (tmp_path / "slots").mkdir()
    (tmp_path / "slots/room").write_text("# Rooms\nhall\n\n(den | study):office\n")
    (tmp_path / "slots/loop.txt").write_text("a $loop\n")

    def filled(templates, **options):
        (tmp_path / "sentences.ini").write_text(templates)
        return list(lmtool.prepare(tmp_path, templates=True, **options))

    return filled


@pytest.mark.parametrize(
    ("templates", "sentences"),
    [
        ("(on|off)[the]", "on the, on, off the, off"),
        ("light[s] off", "lights off, light off"),
        ("go to $room{place}", "go to hall, go to den, go to study"),
        ("(0..20,10){level!int}%", "zero percent, ten percent, twenty percent"),
        ("at 7:30", "at seven thirty"),
        ("[A]\nx = a\n<x> <B.x>\n; note\n[B]\nx = b:c  # note\n\\[so] <x>", "a b, so b, b"),
        ("/0.6/ yes | /0.4/ no | /0/ never", "yes, yes, yes, no, no"),
    ],
)
def test_every_sentence_is_made(fill, templates, sentences):
    assert fill(templates) == sentences.split(", ")


def test_a_sample_follows_the_weights_and_the_seed(fill):
    templates = "/3/ set 1..50\nstop"
    drawn = fill(templates, sample=4000)
    assert len(drawn) == 4000
    assert Counter(drawn)["stop"] == approx(1000, abs=100)
    assert drawn == fill(templates, sample=4000) != fill(templates, sample=4000, seed=1)


def test_a_small_sample_still_has_every_value(fill, caplog):
    drawn = fill("1..500 [in $room] (/1000/ 501..999 | rare)", sample=10, numbers="keep")
    words = {*map(str, range(1, 1000)), "in", "hall", "den", "study", "rare"}
    assert set(" ".join(drawn).split()) == words
    assert "It took 500 sentences" in caplog.text


@pytest.mark.parametrize(
    ("templates", "message"),
    [
        ("a = x <b>\nb = [<a>]\n<a>", r"line 2: .*recursive \(a -> b -> a\)"),
        ("$loop", "loop.txt, line 1: .*recursive"),
        ("hi\n1..999 1..999 1..999", "line 2: .*more than 1,000,000.*--sample"),
        ("r0 = a\n" + "".join(f"r{n + 1} = <r{n}><r{n}>\n" for n in range(40)) + "<r40>", "long"),
        ("(" * 2000, "nest"),
        ("1..999999999999", "has 999,999,999,999 numbers"),
        ("9..1", "has 0 numbers"),
        ("(a | b", r"'\)' is missing"),
        ("(a]", "']' is unmatched"),
        ("<x>", "no rule <x>"),
        ("x = a\nx = b", "defined twice"),
        ("$city", r"no slot \$city"),
        ("play {song}", r"write \$song"),
        ("(/0/ a)", "weight zero"),
        ("#JSGF V1.0;", "JSGF file"),
    ],
    ids=lambda text: text[:12],
)
def test_mistakes_are_named(fill, templates, message):
    with pytest.raises(lmtool.InputError, match=message):
        fill(templates)
