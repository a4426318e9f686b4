"""Notes on a text that still needs `lmtool prepare`."""

import pytest


@pytest.mark.parametrize(
    ("text", "flags", "finding"),
    [
        ("5% $1.5 2,500 R&D", ["--strip-punctuation"], "turns '5%' into '5'"),
        ("we spend on R&D", ["--alphabet", "a-zA-Z"], "turns 'R&D' into 'RD'"),
        ("turn (on | off) the light\nstop", [], "prepare --templates"),
        ("play {song}\ncall $name", ["--strip-punctuation"], "prepare --templates"),
        ("It rained. We stayed in.", ["--strip-punctuation"], "looks like prose"),
        ("Well, it rained.\nWe stayed in.", [], "looks like prose"),
    ],
)
def test_build_names_prepare(run, tmp_path, text, flags, finding):
    notes = run("build", "--arpa", tmp_path / "m.arpa", *flags, stdin=text).stderr
    assert finding in notes
    assert "`lmtool prepare" in notes


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("<s> it's [noise] <unk> N $ here </s>\nthe u.s. rose 5%", []),
        ("Well, it rained.\nWe stayed in.", ["--strip-punctuation"]),
        ("It rained. We stayed in.", ["--unit", "char"]),
    ],
)
def test_text_that_is_ready_gets_no_note(run, tmp_path, text, flags):
    assert "prepare" not in run("build", "--arpa", tmp_path / "m.arpa", *flags, stdin=text).stderr
