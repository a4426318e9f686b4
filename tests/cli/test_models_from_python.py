"""Each model command and the Python API, on the same files, give the same result."""

import json
from dataclasses import asdict
from pathlib import Path

import pytest

import lmtool
from lmtool.report.terminal_text import json_value

DATA = Path(__file__).parents[2] / "data"
DEV, TEST, REF = DATA / "dev.txt", DATA / "test.txt", DATA / "dev.ref"
UPPER = lmtool.Normaliser(case="upper")


@pytest.fixture(autouse=True)
def models(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in {"a.arpa": DEV, "b.arpa": TEST}.items():
        lmtool.build_file(text, arpa=name)
    return {name: lmtool.load_model(name) for name in ("a.arpa", "b.arpa")}


@pytest.fixture
def same(run, caplog):
    """Require the command's JSON and notes to be those of `call`, which gives the API's."""

    def check(arguments, call):
        caplog.clear()
        printed = json.loads(run(*arguments, "--json").stdout)
        notes = list(caplog.messages)
        caplog.clear()
        expected = json.loads(json.dumps(json_value(call())))
        assert {key: printed[key] for key in expected} == expected
        assert caplog.messages == notes
        if Path("shell").exists():
            assert Path("shell").read_bytes() == Path("python").read_bytes()

    return check


def saved(model, dev=None):
    lmtool.save_model(model, "python")
    on_dev = {"perplexity": lmtool.perplexity(model, dev).perplexity} if dev else {}
    return {"ngram_counts": model.ngram_counts, **on_dev}


def test_build(same):
    flags = "--smoothing interpolation --buckets --cutoffs 0,1 --min-count 2 --case upper"
    options = {
        "smoothing": lmtool.Smoothing("interpolation", buckets=True),
        "cutoffs": (0, 1),
        "vocabulary": lmtool.VocabularyOptions(min_count=2),
        "text_format": lmtool.TextFormat(normaliser=UPPER),
    }
    same(
        ["build", REF, "--dev", TEST, "--arpa", "shell", *flags.split()],
        lambda: asdict(lmtool.build_file(REF, dev=TEST, arpa="python", **options)),
    )


def test_count(same):
    def count():
        text_format = lmtool.TextFormat(unit="char", space_token=None)
        counts = lmtool.count_ngrams(lmtool.TextFiles(REF, drop_ids=True), text_format=text_format)
        lmtool.write_counts(counts, "python")
        return {"ngrams": lmtool.describe(counts)["ngrams"]}

    same(["count", REF, "--drop-ids", "--unit", "char", "--drop-spaces", "-o", "shell"], count)


def test_split(same):
    def split():
        sizes = lmtool.split_corpus(DEV, ["python", "rest"], ratios=(2, 1), shuffle=True, seed=3)
        return {"train": {"lines": sizes[0], "path": "shell"}}

    same(["split", DEV, "--ratios", "2/1", "--seed", 3, "--train", "shell"], split)


def test_check(same):
    same(
        ["check", "a.arpa", "--kenlm", TEST],
        lambda: lmtool.check_model("a.arpa", kenlm_text=TEST).to_dict(),
    )


@pytest.mark.parametrize("dev", [None, DATA / "train.txt"])
def test_mix(dev, same, models):
    def mix():
        mixed = lmtool.mix_models(models.values(), dev=dev)
        return saved(mixed.model) | mixed.to_dict(list(models))

    same(["mix", *models, "--arpa", "shell", *(["--dev", dev] if dev else [])], mix)


def test_prune(same, models):
    same(
        ["prune", "a.arpa", "--size", 900, "--text", DEV, "--dev", TEST, "--arpa", "shell"],
        lambda: saved(lmtool.prune_model(models["a.arpa"], size=900, text=DEV), TEST),
    )


def test_boost(same, models):
    def boost():
        boosted = lmtool.boost_model(models["a.arpa"], ["miso paste"], normaliser=UPPER)
        return saved(boosted.model) | {"phrases": list(map(asdict, boosted.phrases))}

    same(["boost", "a.arpa", "--phrase", "miso paste", "--case", "upper", "--arpa", "shell"], boost)


def test_convert(same, models):
    same(
        ["convert", "a.arpa", "shell", "--order", 2],
        lambda: saved(lmtool.convert_model(models["a.arpa"], order=2)),
    )


def test_info(same, models):
    same(["info", "a.arpa"], lambda: lmtool.describe(models["a.arpa"]))

    def of_text():
        counts = lmtool.count_ngrams(DEV, order=2)
        return lmtool.describe(counts) | {
            "counts_of_counts": [row._asdict() for row in lmtool.good_turing_table(counts)],
            "continuations": [own._asdict() for own in lmtool.continuations(counts, "set")],
        }

    same(["info", DEV, "--order", 2, "--context", "set"], of_text)


@pytest.mark.parametrize("letters", ["t", "Q"])
def test_complete(letters, same, models):
    def complete():
        words = lmtool.complete(models["a.arpa"], "set a", starts_with=letters)
        return {"completions": [word._asdict() for word in words]}

    same(["complete", "a.arpa", "set", "a", "--starts-with", letters], complete)


def test_generate(same, models):
    same(
        ["generate", "a.arpa", "-n", 1, "--seed", 5, "--temperature", 0.8],
        lambda: {"sentences": list(lmtool.generate(models["a.arpa"], seed=5, temperature=0.8))},
    )


def test_identify(same, models):
    same(["identify", *models, TEST], lambda: lmtool.identify(models, TEST).to_dict())
