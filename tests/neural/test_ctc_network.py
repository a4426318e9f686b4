"""Tiny networks with random weights. Real ones are in test_real_recognisers.py."""

import json

import numpy as np
import pytest
import soundfile
import torch
import transformers
from safetensors.torch import save_file

from lmtool import recognise
from lmtool.errors import InputError, OptionError
from lmtool.neural.asr.encoders import _seam

VOCAB = {"a": 0, "_": 1, "b": 2, "<unk>": 3, "<pad>": 4}
SMALL = {"hidden_size": 8, "num_attention_heads": 1, "intermediate_size": 8, "pad_token_id": 4}
WAV2VEC2 = SMALL | {
    "vocab_size": 5,
    "conv_dim": (4,) * 7,
    "feat_extract_norm": "layer",
    "do_stable_layer_norm": True,
    "num_conv_pos_embeddings": 8,
    "num_conv_pos_embedding_groups": 1,
    "initializer_range": 0.5,
}


def save_model(folder, config, features, vocab=VOCAB, **tokeniser_options):
    torch.manual_seed(0)
    network = transformers.AutoModelForCTC.from_config(config).eval()
    network.save_pretrained(folder)
    features.save_pretrained(folder)
    (folder / "vocab.json").write_text(json.dumps(vocab))
    transformers.Wav2Vec2CTCTokenizer(
        folder / "vocab.json", word_delimiter_token="_", **tokeniser_options
    ).save_pretrained(folder)
    return network


def save_wav2vec2(folder):
    config = transformers.Wav2Vec2Config(**WAV2VEC2, num_hidden_layers=1)
    return save_model(folder, config, transformers.Wav2Vec2FeatureExtractor())


def write_noise(path, samples):
    noise = np.random.default_rng(0).uniform(-1, 1, samples).astype(np.float32)
    soundfile.write(path, noise, 16000, "FLOAT")
    return torch.from_numpy(noise)[None]


def test_windows_add_up_to_the_whole_recording(tmp_path):
    """With no attention, a frame depends only on its neighbours, so the two must be equal."""
    config = transformers.Wav2Vec2Config(num_hidden_layers=0, **WAV2VEC2)
    features = transformers.Wav2Vec2FeatureExtractor(do_normalize=False)
    network = save_model(tmp_path, config, features)
    lengths = [480_000, 480_001, 864_000, 864_500, 1_300_123]
    noises = {str(n): write_noise(tmp_path / f"{n}.wav", n) for n in lengths}
    for short in (0, 100):
        write_noise(tmp_path / f"{short}.wav", short)
    emissions = recognise(tmp_path, tmp_path)
    for key, noise in noises.items():
        whole = network(noise).logits[0].log_softmax(-1).detach().numpy()
        np.testing.assert_allclose(emissions.arrays[key], whole, atol=1e-3)
    assert emissions.arrays["0"].shape == emissions.arrays["100"].shape == (0, 5)
    assert (emissions.frame_seconds, emissions.tokens.texts) == (0.02, ("a", " ", "b", "", ""))
    with pytest.raises(OptionError, match="no languages to choose from"):
        recognise(tmp_path, tmp_path, language="eng")


def test_the_seam_avoids_a_token_that_the_windows_place_differently():
    earlier, later = np.full((2, 30, 1), -0.01)
    earlier[14], later[15], earlier[11], later[11] = -5, -5, -5, -5
    assert _seam(earlier[:, 0], later[:, 0]) == 18


def test_a_network_on_filter_banks_with_another_frame_rate(tmp_path):
    config = transformers.Wav2Vec2BertConfig(
        num_hidden_layers=1, vocab_size=7, add_adapter=True, output_hidden_size=8, **SMALL
    )
    save_model(tmp_path, config, transformers.SeamlessM4TFeatureExtractor())
    write_noise(tmp_path / "long.wav", 40 * 16000)
    emissions = recognise(tmp_path / "long.wav", tmp_path)
    assert (emissions.frame_seconds, emissions.tokens.blank) == (0.04, 4)
    assert emissions.arrays["long"].shape == (1000, 7)


def test_a_language_chooses_the_adapter_and_its_tokens(tmp_path, caplog):
    config = transformers.Wav2Vec2Config(num_hidden_layers=1, adapter_attn_dim=2, **WAV2VEC2)
    vocab = {"eng": VOCAB, "spa": VOCAB | {"ñ": 5}}
    features = transformers.Wav2Vec2FeatureExtractor()
    network = save_model(tmp_path, config, features, vocab, target_lang="eng")
    adapter = {name: weights.detach() for name, weights in network._get_adapters().items()}
    adapter |= {"lm_head.weight": torch.zeros(6, 8), "lm_head.bias": torch.arange(6.0)}
    save_file(adapter, tmp_path / "adapter.spa.safetensors")
    write_noise(tmp_path / "a.wav", 8000)
    assert recognise(tmp_path, tmp_path).arrays["a"].shape == (24, 5)
    assert "is set to the language eng" in caplog.text
    spanish = recognise(tmp_path, tmp_path, language="spa")
    assert {spanish.tokens.texts[column] for column in spanish.arrays["a"].argmax(1)} == {"ñ"}
    with pytest.raises(InputError, match="adapter of the language 'fra'"):
        recognise(tmp_path, tmp_path, language="fra")


@pytest.mark.parametrize("option", [{"beam": 0}, {"language": "../*"}])
def test_bad_options_are_refused_before_anything_is_read(option):
    with pytest.raises(OptionError):
        recognise("absent.wav", "absent", **option)
