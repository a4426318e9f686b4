"""Downloading, against a stand-in for the hub, and the libraries that loading needs."""

import json
import re
import tomllib
from fnmatch import fnmatch
from importlib.metadata import requires

import pytest
from packaging.requirements import Requirement
from packaging.version import Version

from lmtool.errors import MissingExtraError
from lmtool.neural.pretrained import Pretrained, find_pretrained
from tests.conftest import ROOT

SMALL = dict.fromkeys(["config.json", "tokenizer.json", "preprocessor_config.json"], "{}")
SHARDS = ["model-00001-of-00002.safetensors", "model-00002-of-00002.safetensors"]
SHARDED = dict.fromkeys(SHARDS, "") | {
    "model.safetensors.index.json": json.dumps({"weight_map": dict(zip("ab", SHARDS, strict=True))})
}
SINGLE = {"model.safetensors": ""}
UNUSED = dict.fromkeys(["model.fp32-00001-of-00002.safetensors", "pytorch_model.bin"], "")


@pytest.fixture
def fetch(tmp_path, monkeypatch):
    """The files that are here after finding a model, and the revisions that were asked for."""
    folder = tmp_path / "0123abc"

    def fetch_from(repository, cached=()):
        revisions = []

        def store(names):
            for name in names:
                folder.mkdir(exist_ok=True)
                (folder / name).write_text(repository[name])

        def snapshot_download(name, *, revision, local_files_only, allow_patterns, **_):
            if not local_files_only:
                revisions.append(revision)
                store(f for f in repository if any(fnmatch(f, p) for p in allow_patterns))
            if not folder.exists():
                raise FileNotFoundError
            return str(folder)

        store(cached)
        monkeypatch.setattr("huggingface_hub.snapshot_download", snapshot_download)
        find_pretrained("owner/model", "A test", hears_audio=True)
        return {path.name for path in folder.iterdir()}, revisions

    return fetch_from


@pytest.mark.parametrize(
    ("weights", "loaded"),
    [(SINGLE, ["model.safetensors"]), (SHARDED, SHARDS), (SINGLE | SHARDED, ["model.safetensors"])],
)
def test_only_the_weights_that_are_loaded_are_downloaded_and_only_once(fetch, weights, loaded):
    files, _ = fetch(SMALL | weights | UNUSED)
    assert sorted(file for file in files if not file.endswith(".json")) == loaded
    assert fetch(SMALL | weights | UNUSED) == (files, [])


@pytest.mark.parametrize("absent", [*SMALL, SHARDS[1]])
def test_a_partial_copy_is_completed_from_its_own_revision(fetch, absent):
    whole = SMALL | SHARDED
    assert fetch(whole, cached=whole.keys() - {absent}) == (set(whole), ["0123abc"])


def test_the_oldest_torch_that_we_allow_suits_transformers():
    def torch_floor(requirements):
        torch = [each for each in map(Requirement, requirements) if each.name == "torch"]
        return max(Version(s.version) for t in torch for s in t.specifier if s.operator == ">=")

    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    ours = torch_floor(project["optional-dependencies"]["neural"])
    assert ours >= torch_floor(requires("transformers"))


def test_a_torch_that_is_too_old_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr("transformers.is_torch_available", lambda: False)
    with pytest.raises(MissingExtraError, match="pip install --upgrade torch"):
        Pretrained("model", tmp_path).load("AutoConfig")


@pytest.mark.parametrize("library", ["sentencepiece", "phonemizer", "protobuf", "librosa"])
def test_a_library_that_transformers_lacks_is_the_remedy(tmp_path, monkeypatch, library):
    from transformers.utils.import_utils import BACKENDS_MAPPING

    def refuse(*_, **__):
        raise ImportError(BACKENDS_MAPPING[library][1].format("Tokeniser"))

    monkeypatch.setattr("transformers.AutoConfig.from_pretrained", refuse)
    with pytest.raises(MissingExtraError, match=re.escape(f"Run: pip install {library}") + "$"):
        Pretrained("model", tmp_path).load("AutoConfig")
