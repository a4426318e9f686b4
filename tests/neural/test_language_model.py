"""NeuralLM against one plain forward pass for each text."""

import json
import math
import shutil
import subprocess
import sys

import numpy as np
import pytest
import torch
import transformers
from hypothesis import given
from hypothesis import strategies as st

from lmtool.errors import InputError, MissingExtraError, OptionError
from lmtool.neural import pretrained
from lmtool.neural.lm.causal_network import CausalNetwork
from lmtool.neural.lm.language_model import NeuralLM
from lmtool.neural.lm.text_scoring import split_into_windows
from tests.neural.tiny_models import plain_log_probs, save_tiny_model, spelt

TEXTS = ["the cat sat", "the cat sang", "the cat", "a cat sat", "", "a", "a b", "</s> a"]
MANY_TEXTS = [f"{a} cat {b} on the mat" for a in "abcdefgh" for b in ("sat", "sang", "lay")]
DISTILGPT2 = "distilbert/distilgpt2"


@pytest.fixture
def scored(monkeypatch):
    """The token sequences that have reached a network."""
    seen, score = [], CausalNetwork.score

    def recording(self, sequences):
        for batch in score(self, sequences):
            seen.extend(batch)
            yield batch

    monkeypatch.setattr(CausalNetwork, "score", recording)
    return seen


def exact(folder, **options):
    return NeuralLM(folder, **{"style": "as-is", "precision": "float32", "cache": False} | options)


def plain(network, texts, start="<s>", end="</s>"):
    return [plain_log_probs(network, spelt(start, *text, end)).sum() for text in texts]


def test_distilgpt2_scores_lists_as_the_plain_computation_does():
    restyled = {
        "HE SAID THAT I WAS IN LONDON": "He said that I was in London.",
        "HE SAID THAT I WAS UNDONE": "He said that I was undone.",
        "HE SAID THAT": "He said that.",
        "I'M SURE OF IT": "I'm sure of it.",
        "I'M SHORE OF IT": "I'm shore of it.",
        "": ".",
    }
    tokeniser = transformers.AutoTokenizer.from_pretrained(DISTILGPT2)
    network = transformers.AutoModelForCausalLM.from_pretrained(DISTILGPT2).eval()
    expected = [
        plain_log_probs(network, [tokeniser.bos_token_id, *tokeniser.encode(text)]).sum()
        for text in restyled.values()
    ]
    model = exact(DISTILGPT2, style="auto")
    assert model.log_probs(restyled) == pytest.approx(expected, abs=1e-3)
    assert model._scorer.network.scores_trees_exactly
    # With the output layer not centred, the error is several times this.
    lowered = exact(DISTILGPT2, style="auto", precision="bfloat16")
    assert lowered.log_probs(restyled) == pytest.approx(expected, abs=0.15)


@pytest.mark.parametrize(
    ("architecture", "takes_trees"),
    [
        *[(name, True) for name in ("gpt2", "llama", "mistral", "gemma2")],
        *[(name, False) for name in ("bloom", "mpt", "gpt_neo", "mamba")],
    ],
)
def test_each_architecture_is_exact_by_trees_or_by_padding(
    architecture, takes_trees, tmp_path, caplog
):
    texts = TEXTS + MANY_TEXTS
    expected = plain(save_tiny_model(tmp_path, architecture), texts)
    assert exact(tmp_path).log_probs(texts) == pytest.approx(expected, abs=1e-3)
    assert ("padded batches" not in caplog.text) == takes_trees
    lowered = exact(tmp_path, precision="bfloat16")
    assert lowered.log_probs(texts) == pytest.approx(expected, rel=0.02)
    assert lowered._scorer.network.scores_trees_exactly == takes_trees


def test_a_model_saved_in_16_bits(tmp_path):
    network = save_tiny_model(tmp_path, "llama").half()
    network.save_pretrained(tmp_path)
    expected = plain(network.float(), TEXTS)
    assert exact(tmp_path).log_probs(TEXTS) == pytest.approx(expected, abs=1e-3)
    lowered = exact(tmp_path, precision="bfloat16")
    assert lowered.log_probs(TEXTS) == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize(("marks", "stand_in"), [(["eos_token"], "</s>"), ([], "\n")])
def test_a_model_with_no_start_token(marks, stand_in, tmp_path):
    expected = plain(save_tiny_model(tmp_path, "gpt2", marks), TEXTS, stand_in, stand_in)
    assert exact(tmp_path).log_probs(TEXTS) == pytest.approx(expected, abs=1e-3)


def test_a_text_longer_than_the_window(tmp_path, caplog):
    network = save_tiny_model(tmp_path, "gpt2", n_positions=8)
    tokens = spelt("<s>", *"abcdefghijkl", "</s>")
    expected = (
        plain_log_probs(network, tokens[:8]).sum()
        + plain_log_probs(network, tokens[4:12])[-4:].sum()
        + plain_log_probs(network, tokens[6:])[-2:].sum()
    )
    assert exact(tmp_path).log_probs(["abcdefghijkl"]) == pytest.approx([expected], abs=1e-3)
    assert "overlapping windows" in caplog.text


@given(st.integers(2, 40), st.integers(2, 12))
def test_windows_score_each_token_once(length, size):
    windows = split_into_windows(tuple(range(length)), size)
    assert [t for window in windows for t in window.tokens[-window.scored :]] == [*range(1, length)]
    assert all(window.scored < len(window.tokens) <= size for window in windows)


def test_a_text_longer_than_a_batch(tiny):
    folder, network = tiny
    texts = ["ab " * 100 + "c", "ab c"]
    assert exact(folder).log_probs(texts) == pytest.approx(plain(network, texts), abs=1e-2)


def test_a_second_run_scores_only_what_is_new(tiny, tmp_path, scored, caplog):
    first = exact(tiny[0], cache=tmp_path).log_probs(TEXTS)
    assert str(tmp_path) in caplog.text
    scored.clear()
    second = exact(tiny[0], cache=tmp_path).log_probs([*TEXTS, "new"])
    assert scored == [tuple(spelt("<s>", *"new", "</s>"))]
    assert np.array_equal(second[:-1], first)


def test_an_interrupted_run_resumes(tiny, tmp_path, scored, monkeypatch):
    score = CausalNetwork.score

    def interrupted(self, sequences):
        yield next(score(self, sequences))
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(CausalNetwork, "score", interrupted)
        exact(tiny[0], cache=tmp_path).log_probs(MANY_TEXTS)
    assert 0 < len(scored) < len(MANY_TEXTS)
    scores = exact(tiny[0], cache=tmp_path).log_probs(MANY_TEXTS)
    assert len(scored) == len(MANY_TEXTS)
    assert scores == pytest.approx(plain(tiny[1], MANY_TEXTS), abs=1e-3)


def test_cached_scores_need_no_torch(tiny, tmp_path):
    exact(tiny[0], cache=tmp_path).log_probs(["a"])
    script = (
        "import sys; from lmtool.neural.lm.language_model import NeuralLM\n"
        "model = NeuralLM(sys.argv[1], style='as-is', precision='float32', cache=sys.argv[2])\n"
        "model.log_probs(['a']); sys.exit('torch' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script, tiny[0], tmp_path]).returncode == 0


@pytest.mark.parametrize("change", [{"style": "sentence"}, {"precision": "bfloat16"}])
def test_other_settings_are_scored_anew(change, tiny, tmp_path, scored):
    exact(tiny[0], cache=tmp_path).log_probs(["a"])
    exact(tiny[0], cache=tmp_path, **change).log_probs(["a"])
    assert len(scored) == 2


def test_a_model_is_known_by_its_content_and_style(tiny, tmp_path):
    copy, cache = shutil.copytree(tiny[0], tmp_path / "copy"), tmp_path / "cache"
    (copy / "trainer_state.json").write_text("{}")
    original = exact(tiny[0]).fingerprint
    assert exact(copy, cache=cache, precision="bfloat16").fingerprint == original
    assert exact(copy, style="lower").fingerprint != original
    exact(copy, cache=cache).log_probs(TEXTS)
    retrained = save_tiny_model(copy, "gpt2")
    retrained.transformer.wpe.weight.data *= 2
    retrained.save_pretrained(copy)
    model = exact(copy, cache=cache)
    assert model.fingerprint != original
    assert model.log_probs(TEXTS) == pytest.approx(plain(retrained, TEXTS), abs=1e-3)


@pytest.mark.parametrize("obstacle", ["cache", "cache/neural-scores-2.sqlite"])
def test_an_unusable_cache_costs_only_a_note(obstacle, tiny, tmp_path, write, caplog):
    write(obstacle, "not a database " * 20)
    scores = exact(tiny[0], cache=tmp_path / "cache").log_probs(TEXTS)
    assert scores == pytest.approx(plain(tiny[1], TEXTS), abs=1e-3)
    assert caplog.text.count("cannot be kept") == 1


def test_pickled_weights_are_refused(tiny, tmp_path):
    shutil.copy(tiny[0] / "config.json", tmp_path)
    torch.save(tiny[1].state_dict(), tmp_path / "pytorch_model.bin")
    with pytest.raises(InputError, match="pickled weights are not read"):
        exact(tmp_path)


def test_an_index_that_points_at_pickled_weights_is_refused(tiny, tmp_path):
    folder = shutil.copytree(tiny[0], tmp_path / "model")
    (folder / "model.safetensors").rename(folder / "model-unused.safetensors")
    torch.save(tiny[1].state_dict(), folder / "shard.bin")
    index = {"metadata": {}, "weight_map": dict.fromkeys(tiny[1].state_dict(), "shard.bin")}
    (folder / "model.safetensors.index.json").write_text(json.dumps(index))
    with pytest.raises(InputError, match="pickled weights are not read"):
        exact(folder).log_probs(["a"])


def test_a_models_own_code_is_not_run(tiny, tmp_path):
    folder = shutil.copytree(tiny[0], tmp_path / "model")
    classes = {"AutoConfig": "own.Config", "AutoModelForCausalLM": "own.Model"}
    (folder / "config.json").write_text(json.dumps({"model_type": "own", "auto_map": classes}))
    (folder / "own.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    with pytest.raises(InputError, match="code of its own"):
        exact(folder).log_probs(["a"])
    assert not (tmp_path / "ran").exists()


def test_a_model_that_reads_ahead_is_refused(tmp_path):
    save_tiny_model(tmp_path, "bert")
    with pytest.raises(InputError, match="not a causal language model"):
        exact(tmp_path).log_probs(["a"])


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda f: [path.unlink() for path in f.glob("tokenizer*")], "no tokeniser"),
        (lambda f: (f / "model.safetensors").write_bytes(b"cut"), "cannot load it"),
        (lambda f: (f / "config.json").unlink(), "no config.json"),
        (lambda f: (f / "config.json").write_text("{"), "as a JSON object"),
        (lambda f: (f / "adapter_config.json").write_text("{}"), "Merge the adapter"),
        (shutil.rmtree, "no such folder"),
    ],
)
def test_a_damaged_folder(damage, message, tiny, tmp_path):
    damage(folder := shutil.copytree(tiny[0], tmp_path / "model"))
    with pytest.raises(InputError, match=message):
        exact(folder).log_probs(["a"])


def test_weights_that_are_not_numbers(tmp_path):
    network = save_tiny_model(tmp_path, "gpt2")
    network.transformer.ln_f.weight.data[0] = math.nan
    network.save_pretrained(tmp_path)
    with pytest.raises(InputError, match="not a finite number"):
        exact(tmp_path).log_probs(["a"])


def test_no_network_and_no_copy(tmp_path, monkeypatch):
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_CACHE", str(tmp_path))
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_OFFLINE", True)
    with pytest.raises(InputError, match="not on this machine, and could not be downloaded"):
        exact(DISTILGPT2)


def test_without_the_extra(tiny, monkeypatch):
    monkeypatch.setattr(pretrained, "_LIBRARIES", ("a_library_that_is_absent",))
    with pytest.raises(MissingExtraError, match=r'pip install "\.\[neural\]"'):
        exact(tiny[0])


@pytest.mark.parametrize(
    "option", [{"style": "title"}, {"precision": "int8"}, {"depth": 0}, {"device": "abacus"}]
)
def test_bad_options(option, tiny):
    with pytest.raises(OptionError, match=str(*option.values())):
        exact(tiny[0], **option).log_probs(["a"])
