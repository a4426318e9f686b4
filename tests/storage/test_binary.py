import mmap
import pickle
import random
from pathlib import Path

import numpy as np
import pytest

import lmtool
from lmtool import kenlm
from lmtool.model.arrays import ModelArrays
from tests.corpora import WORKED_EXAMPLE

STORED = Path(__file__).parent / "stored"


@pytest.fixture
def content():
    return (STORED / "version-1.lmb").read_bytes()


@pytest.mark.parametrize("name", ["version-1.lmb", "version-1.arpa"])
def test_version_1_files_open(name):
    """These files are never regenerated: every later release must read them."""
    model = lmtool.load_model(STORED / name)
    assert model.ngram_counts == (9, 10, 9)
    assert model.vocabulary.unknown_word == "[?]"
    assert model.settings.text_format.normaliser == lmtool.Normaliser(case="lower")
    # Laplace with V = 8: two of three sentences start with "ana"; then 1 of 2, 1 of 1 and 1 of 1.
    assert 10 ** model.score("Ana reads POEMS") == pytest.approx(3 / 11 * 2 / 10 * 2 / 9 * 2 / 9)


def test_a_plain_file_is_mapped_not_copied():
    owner = lmtool.load_model(STORED / "version-1.lmb").arrays.log10_prob
    while isinstance(owner, np.ndarray):
        owner = owner.base
    assert isinstance(owner.obj, mmap.mmap)


def test_a_model_in_use_can_be_sent_to_another_process():
    model = lmtool.load_model(STORED / "version-1.lmb")
    expected = model.score("ana reads")
    assert pickle.loads(pickle.dumps(model)).score("ana reads") == expected


def test_every_truncation_is_refused(content, write):
    for length in range(len(content)):
        with pytest.raises(lmtool.InputError):
            lmtool.load_model(write("cut.lmb", content[:length]))


def test_every_damaged_byte_is_refused_or_is_padding(content, write):
    expected = lmtool.load_model(STORED / "version-1.lmb")
    chooser = random.Random(0)
    for at in range(len(content)):
        damaged = (
            content[:at] + bytes([content[at] ^ 1 << chooser.randrange(8)]) + content[at + 1 :]
        )
        try:
            model = lmtool.load_model(write("damaged.lmb", damaged))
        except lmtool.InputError:
            continue
        assert content[at] == 0
        assert all(map(np.array_equal, model.arrays, expected.arrays))


@pytest.mark.parametrize("field", ["word", "context_start"])
@pytest.mark.parametrize("value", [-1, 1000, 2**31 - 1])
def test_wild_indices_are_refused_even_with_right_checksums(field, value, tmp_path):
    model = lmtool.build_model(WORKED_EXAMPLE)
    for at in range(len(getattr(model.arrays, field))):
        arrays = ModelArrays(*(array.copy() for array in model.arrays))
        getattr(arrays, field)[at] = value
        lmtool.save_model(
            lmtool.BackoffModel(model.vocabulary, arrays, model.settings), tmp_path / "a.lmb"
        )
        with pytest.raises(lmtool.InputError, match="out of range"):
            lmtool.load_model(tmp_path / "a.lmb")


def test_a_later_version_asks_for_an_upgrade(content, write):
    with pytest.raises(lmtool.InputError, match=r"version 3.*Upgrade"):
        lmtool.load_model(write("later.lmb", content[:8] + b"\3" + content[9:]))


@pytest.mark.parametrize("name", ["version-1.lmb", "version-2.lmb", "../scorers/english.scorer"])
def test_a_private_copy_outlives_its_file(name, write):
    path = write("model", (STORED / name).read_bytes())
    config = kenlm.Config()
    config.load_method = kenlm.LoadMethod.READ
    models = [load(path, mapped=False) for load in (lmtool.load_model, lmtool.load_scorer)]
    models.append(kenlm.Model(path, config))
    before = [model.score("a b red poems") for model in models]
    with path.open("r+b") as file:
        file.write(bytes(path.stat().st_size))
    assert [model.score("a b red poems") for model in models] == before


@pytest.mark.parametrize("name", ["version-1.lmb", "version-2.lmb"])
def test_files_joined_end_to_end_are_refused(name, write):
    with pytest.raises(lmtool.InputError, match="should have"):
        lmtool.load_scorer(write("model", (STORED / name).read_bytes() * 2))
