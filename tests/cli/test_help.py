import re

import pytest

from lmtool.cli.main import cli


@pytest.mark.parametrize("name", ["decode", "rescore", "tune"])
def test_help_has_the_usual_flags_and_help_all_has_every_one(name, run):
    usual, every = (
        set(re.findall(r"^  (?:-\w, )?(--[\w-]+)", run(name, flag).stdout, re.M))
        for flag in ("--help", "--help-all")
    )
    parameters = cli.get_command(None, name).params
    options = [p for p in parameters if p.param_type_name == "option" and not p.hidden]
    assert every == {next(f for f in p.opts if f.startswith("--")) for p in options} | {"--help"}
    assert {"--lm", "--ref", "--hotwords", "--help-all"} < usual < every
    assert len(usual) <= 20
