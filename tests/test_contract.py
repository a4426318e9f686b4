"""The promises that hold for every kind of input. A new kind joins with one line in `KINDS`."""

import json
import shutil
from itertools import cycle
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
import soundfile

import lmtool
from lmtool.rescoring.options import flag_of

NAMES = ["one/talk 1", "one/talk 2", "two/talk 3", "two/talk 4"]
"""The files of the utterances: in subfolders, and with spaces, as users have them."""

TOKENS = ["<pad>", "|", "a", "b", "c"]


def write_each(folder, suffix, write):
    for number, name in enumerate(NAMES):
        (path := folder / f"{name}{suffix}").parent.mkdir(parents=True, exist_ok=True)
        write(path, np.random.default_rng(number))
    return folder


def lists(folder):
    rows = (f"talk_{n} {-at} {text}\n" for n in "1234" for at, text in enumerate(["a c", "a b"]))
    (folder / "lists.nbest").write_text("".join(rows))
    return folder / "lists.nbest"


def lattices(folder):
    slf = "N=3 L=3\nI=0 t=0\nI=1 t=1\nI=2 t=2\nJ=0 S=0 E=1 W=a a=-1 l=-1\n"
    slf += "J=1 S=1 E=2 W=c a=-1 l=-1\nJ=2 S=1 E=2 W=b a=-2 l=-1\n"
    return write_each(folder / "lattices", ".slf", lambda path, _: path.write_text(slf))


def emissions(folder):
    def save(path, random):
        np.save(path, random.normal(0, 3, (12, len(TOKENS))).astype(np.float32))

    (folder / "tokens.txt").write_text("\n".join(TOKENS))
    return write_each(folder / "emissions", ".npy", save)


def audio(folder):
    def save(path, random):
        soundfile.write(path, random.uniform(-1, 1, 8000), 16000)

    return write_each(folder / "audio", ".wav", save)


def saved(module, function):
    """Makes a tiny recogniser in a folder. Its module is imported only if its kind is run."""

    def save(folder):
        if module.startswith("neural."):
            import torch  # noqa: F401 (Without it, collection leaves a test module half imported.)
        (folder / "asr").mkdir()
        getattr(__import__(f"tests.{module}", fromlist=[function]), function)(folder / "asr")
        return folder / "asr"

    return save


KINDS = {
    "lists": ("rescore", lists, {}),
    "lattices": ("rescore", lattices, {"nbest": 5}),
    "emissions": ("decode", emissions, {"tokens": lambda folder: folder / "tokens.txt"}),
    "ctc-network": ("decode", audio, {"asr": saved("neural.test_ctc_network", "save_wav2vec2")}),
    "whisper": ("decode", audio, {"asr": saved("neural.tiny_whisper", "save_whisper")}),
    "onnx-ctc": ("decode", audio, {"asr": saved("transducer.tiny_exports", "icefall_ctc")}),
    "transducer": (
        "decode",
        audio,
        {"asr": saved("transducer.tiny_exports", "icefall_transducer")},
    ),
}


class Case(NamedTuple):
    """Every file in `folder` is an input."""

    folder: Path
    command: str
    source: Path
    options: dict

    @property
    def model(self):
        return self.folder / "model.arpa"

    @property
    def references(self):
        return self.folder / "references"

    def arguments(self, command=None):
        flags = (part for name, value in self.options.items() for part in (flag_of(name), value))
        return command or self.command, self.source, "--lm", self.model, *flags

    def rescore(self, **more):
        return lmtool.rescore(self.source, self.model, **self.options, **more)


@pytest.fixture(scope="module", params=KINDS)
def case(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    command, make, options = KINDS[request.param]
    source = make(folder)
    options = {name: own(folder) if callable(own) else own for name, own in options.items()}
    (folder / "hotwords.txt").write_text("b a\n")
    model = lmtool.build_model(["a b", "a b a", "b b"], order=2, smoothing="witten-bell")
    lmtool.save_model(model, folder / "model.arpa")
    write_each(folder / "references", ".txt", lambda path, _: path.write_text("a b\n"))
    return Case(folder, command, source, options | {"hotwords": folder / "hotwords.txt"})


def contents(folder):
    return {path: path.read_bytes() for path in sorted(folder.rglob("*")) if path.is_file()}


def test_no_command_overwrites_an_input(case, run):
    before = contents(case.folder)
    outputs = [(None, flag) for flag in ("-o", "--nbest-out", "--html", "--csv")] + [("tune", "-o")]
    for path, (command, flag) in zip(before, cycle(outputs)):
        result = run(*case.arguments(command), "--ref", case.references, flag, path, exit_code=1)
        assert "writing would overwrite it" in result.stderr, (path, flag)
    assert contents(case.folder) == before


def test_no_result_overwrites_an_input_later_or_under_another_name(case, tmp_path):
    before, result = contents(case.folder), case.rescore()
    result.assess(case.references)
    for number, path in enumerate(before):
        (link := tmp_path / str(number)).symlink_to(path)
        for write in (result.write_transcripts, result.write_lists):
            with pytest.raises(lmtool.OutputError, match="overwrite"):
                write(link)
    assert contents(case.folder) == before


def test_no_utterance_is_lost(case):
    assert list(case.rescore().best) == ["talk_1", "talk_2", "talk_3", "talk_4"]


@pytest.mark.parametrize("suffix", ["txt", "trn", "jsonl"])
def test_transcripts_read_back(case, run, tmp_path, suffix):
    run(*case.arguments(), "-o", written := tmp_path / f"out.{suffix}")
    report = json.loads(run(*case.arguments(), "--ref", written, "--json").stdout)
    assert report["rescored"]["errors"] == 0
    assert dict(lmtool.read_transcripts(written)) == report["hypotheses"]
    assert any(report["hypotheses"].values())


def test_lists_read_back(case, tmp_path):
    (result := case.rescore()).write_lists(tmp_path / "lists.tsv")
    again = lmtool.rescore(tmp_path / "lists.tsv")
    assert dict(again.best) == dict(result.best)
    assert sorted(again.lists.texts) == sorted(result.lists.texts)


def test_text_rules_reach_the_model_and_the_errors(case, run, tmp_path):
    upper = case._replace(folder=tmp_path)
    shutil.copytree(case.references, upper.references)
    for path in upper.references.rglob("*.txt"):
        path.write_text("A, B.\n")
    model = lmtool.build_model(["A B", "A B A", "B B"], order=2, smoothing="witten-bell")
    lmtool.save_model(model, upper.model)
    plain, ruled = (
        json.loads(run(*own.arguments(), "--ref", own.references, "--json", *rules).stdout)
        for own, rules in (
            (case, ["--case", "lower", "--strip-punctuation"]),
            (upper, ["--case", "upper", "--strip-punctuation"]),
        )
    )
    for key in ("hypotheses", "first_pass", "rescored", "oov_rates"):
        assert ruled[key] == plain[key]


def test_tuning_gives_each_note_once_and_agrees_with_python(case, run, tmp_path):
    flags = "--ref", case.references, "--folds", 2, "-o", tmp_path / "weights.json"
    notes = [n for n in run(*case.arguments("tune"), *flags).stderr.splitlines() if "Note" in n]
    assert len(notes) == len(set(notes))
    tuning = lmtool.tune(case.source, case.model, case.references, **case.options)
    assert lmtool.Weights.load(tmp_path / "weights.json") == tuning.weights
    shell = run(*case.arguments(), "--weights", tmp_path / "weights.json", "--json")
    chosen = json.loads(shell.stdout)["hypotheses"]
    assert chosen == dict(case.rescore(weights=tuning.weights).best) == dict(tuning.rescoring.best)


def test_a_flag_of_another_kind_is_refused_even_at_its_default(case, run):
    name, value = ("nbest", 20) if case.source.is_file() else ("hyp_column", "text")
    message = f"{flag_of(name)} is for "
    arguments = *case.arguments("tune"), "--ref", case.references, flag_of(name), value
    assert message in run(*arguments, exit_code=1).stderr
    with pytest.raises(lmtool.OptionError, match=message):
        case.rescore(**{name: value})
