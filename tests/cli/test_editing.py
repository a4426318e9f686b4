"""The commands mix, boost, prune and convert."""

import json

import pytest
from pytest import approx

import lmtool
from tests.conftest import ROOT
from tests.loaders import who_loads

TRAIN, DEV = ROOT / "data/train.txt", ROOT / "data/dev.txt"


@pytest.fixture
def models(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lmtool.build_file(TRAIN, arpa="a.arpa")
    lmtool.build_file(ROOT / "data/test.txt", order=2, binary="b.lmb")


def figures(run, *args, **options):
    return json.loads(run(*args, "--json", **options).stdout)


def test_mix_reports_what_ppl_finds(run, models):
    args = "mix", "a.arpa", "b.lmb", "--arpa", "m.arpa", "--binary", "m.lmb", "--dev", "-"
    mixed = figures(run, *args, stdin=DEV.read_text())
    weights = ",".join(map(str, mixed["weights"]))
    exact = figures(run, "ppl", "a.arpa", DEV, "--mix", "b.lmb", "--mix-weights", weights)
    assert mixed["exact"]["perplexity"] == approx(exact["perplexity"])
    for path in ("m.arpa", "m.lmb"):
        assert mixed["merged"]["perplexity"] == approx(figures(run, "ppl", path, DEV)["perplexity"])
    assert [part["model"] for part in mixed["parts"]] == ["a.arpa", "b.lmb"]
    table = run(*args, stdin=DEV.read_text()).stdout
    assert f"{mixed['weights'][0]:.4f}" in table
    assert f"{exact['perplexity']:.2f}" in table


def test_mix_without_dev_text(run, models):
    args = "mix", "a.arpa", "b.lmb", "--arpa", "m.arpa"
    assert "weights are equal" in run(*args).stderr
    mixed = figures(run, *args, "--weights", "0.8,0.2")
    assert (mixed["weights"], mixed["exact"]) == ([0.8, 0.2], None)


def test_prune_shows_its_cost(run, models):
    args = "prune", "a.arpa", "--size", 5000, "--arpa", "p.arpa", "--dev", "-"
    pruned = figures(run, *args, stdin=DEV.read_text())
    assert pruned["ngrams"] == sum(lmtool.load_model("p.arpa").ngram_counts) == 5000
    for reported, path in [(pruned, "p.arpa"), (pruned["before"], "a.arpa")]:
        assert reported["perplexity"] == approx(figures(run, "ppl", path, DEV)["perplexity"])
    cost = pruned["perplexity"] / pruned["before"]["perplexity"] - 1
    assert f"{cost:+.1%}" in run(*args, stdin=DEV.read_text()).stdout


def test_boost_takes_a_file_or_phrases(run, models, write):
    listed = figures(run, "boost", "a.arpa", write("l.txt", "yuzu zest"), "--arpa", "1.arpa")
    given = "--phrase", "Yuzu Zest", "--case", "lower"
    assert figures(run, "boost", "a.arpa", *given, "--binary", "2.lmb") == listed
    assert listed["phrases"][0]["log10_prob_before"] is None
    assert "yuzu" in lmtool.load_model("2.lmb").vocabulary
    assert "more in --json" in run("boost", "a.arpa", DEV, "--arpa", "1.arpa").stdout


def test_convert_there_and_back(run, models, tmp_path):
    run("convert", "a.arpa", "a.lmb")
    run("convert", "a.lmb", "-", "--output-format", "binary")
    result = run("convert", "a.lmb", "-")
    assert result.stdout_bytes == (tmp_path / "a.arpa").read_bytes()
    assert not (tmp_path / "a.lmb").read_bytes().startswith(b"\\data")


def test_convert_with_every_option(run, models, write):
    lexicon = write("lexicon.txt", "the DH AH\noven AH V AH N\nyuzu Y UW Z UW\n")
    options = "--renormalize", "--order", 2, "--vocab", lexicon, "--unknown-word", "<UNK>"
    assert "lacks 1 of the 3" in run("convert", "a.arpa", "c.arpa.gz", *options).stderr
    model = lmtool.load_model("c.arpa.gz")
    assert (model.order, list(model.vocabulary)) == (2, ["<UNK>", "<s>", "</s>", "the", "oven"])


@pytest.mark.parametrize("command", ["mix b.lmb", "prune --size 3000", "boost --phrase yuzu"])
def test_a_model_on_standard_output_is_alone_there(run, models, command):
    name, *args = command.split()
    result = run(name, "a.arpa", *args, "--arpa", "-")
    assert result.stdout.startswith("\\data\\")
    assert result.stdout.endswith("\\end\\\n")
    assert "n-grams" in result.stderr


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("mix a.arpa --arpa out", "two or more"),
        ("mix a.arpa b.lmb", "nowhere to write"),
        ("mix a.arpa b.lmb --weights 0.5,0.6 --arpa out", "sum to 1.1"),
        ("mix a.arpa b.lmb --arpa - --binary -", "standard output"),
        ("prune a.arpa --size 5000", "nowhere to write"),
        ("prune a.arpa --arpa out", "no limit"),
        ("prune a.arpa --size 5000 --arpa out --dev absent.txt", "no such file"),
        ("prune a.arpa --size 5000 --arpa out --dev b.lmb", "where text was expected"),
        ("boost a.arpa --arpa out", "what to boost"),
        ("boost a.arpa --phrase yuzu --factor 0 --arpa out", "factor is 0"),
        ("convert a.arpa a.arpa", "would overwrite"),
    ],
)
def test_mistakes_get_one_message_and_write_nothing(run, models, tmp_path, command, message):
    assert message in run(*command.split(), exit_code=1).stderr
    assert not (tmp_path / "out").exists()


def test_other_toolkits_models(run, shared_data, tmp_path):
    foreign = [
        path for path in sorted((shared_data / "arpa").iterdir()) if "iarpa" not in path.name
    ]
    outputs = []
    for path, other in zip(foreign, foreign[1:] + foreign[:1], strict=True):
        counts = lmtool.load_model(path).ngram_counts
        for name, *args in [
            ["convert", "--renormalise"],
            ["mix", other, "--arpa"],
            ["boost", "--phrase", "the new word", "--arpa"],
            ["prune", "--size", counts[0] + sum(counts[1:]) // 2, "--arpa"],
        ]:
            outputs.append(tmp_path / f"{name}-{path.stem}.arpa")
            run(name, path, *args, outputs[-1])
            run("check", outputs[-1])
    assert all(all(verdicts.values()) for verdicts in who_loads(outputs))
