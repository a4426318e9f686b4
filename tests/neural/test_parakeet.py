"""Parakeet with random weights: no real one is among the test models."""

import numpy as np
import pytest
import soundfile
import tokenizers
import torch
import transformers

import lmtool

PIECES = ["<unk>", "▁a", "▁b", "c", "d", "▁e", "<pad>", "<blank>"]
BLANK = PIECES.index("<blank>")
FEATURES = transformers.ParakeetFeatureExtractor()
ENCODER = {
    "hidden_size": 16,
    "num_hidden_layers": 1,
    "num_attention_heads": 2,
    "intermediate_size": 16,
    "subsampling_conv_channels": 4,
    "initializer_range": 0.3,
}


def save_parakeet(folder, kind, inputs):
    torch.manual_seed(1)  # With many seeds, `generate` never moves a TDT on from some frame.
    config = getattr(transformers, f"Parakeet{kind}Config")(
        vocab_size=len(PIECES),
        blank_token_id=BLANK,
        pad_token_id=BLANK - 1,
        decoder_hidden_size=16,
        max_symbols_per_step=3 if kind == "RNNT" else 10,
        encoder_config=ENCODER,
    )
    network = getattr(transformers, f"ParakeetFor{kind}")(config).eval().requires_grad_(False)
    for weights in network.decoder.parameters():
        weights.normal_(0, 0.6)
    # A random encoder's frames are much alike, so their differences are magnified.
    frames = network.get_audio_features(**inputs).pooler_output[0]
    network.encoder_projector.bias.sub_(frames.mean(0)).div_(frames.std(0))
    network.encoder_projector.weight.div_(frames.std(0)[:, None])
    torch.nn.init.eye_(network.joint.head.weight)
    network.joint.head.bias[BLANK] = 0.7
    network.generation_config.decoder_start_token_id = BLANK
    network.generation_config.suppress_tokens = list(
        range(len(PIECES), len(network.joint.head.bias))
    )
    vocabulary = tokenizers.Tokenizer(tokenizers.models.Unigram([(p, 0.0) for p in PIECES], 0))
    vocabulary.decoder = tokenizers.decoders.Metaspace()
    tokeniser = transformers.TokenizersBackend(tokenizer_object=vocabulary)
    tokeniser.add_special_tokens({"unk_token": "<unk>", "pad_token": "<pad>"})
    for part in (network, tokeniser, FEATURES):
        part.save_pretrained(folder)
    return network, tokeniser


@pytest.mark.parametrize("kind", ["RNNT", "TDT"])
def test_the_first_pass_is_the_path_of_generate(kind, shared_data, tmp_path):
    clip = shared_data / "audio" / "librispeech-other" / "7902-96594-0000.flac"
    inputs = FEATURES(soundfile.read(clip)[0], sampling_rate=16000, return_tensors="pt")
    network, tokeniser = save_parakeet(tmp_path, kind, inputs)
    generated = network.generate(**inputs, max_new_tokens=400)
    tokens, durations = generated.sequences[0, 1:].numpy(), generated.durations[0, 1:].numpy()
    text = tokeniser.decode(tokens[tokens != BLANK], skip_special_tokens=True)
    assert len(set(text)) > 2
    assert len(set(durations[tokens != BLANK])) > 1

    lists = lmtool.recognise(clip, tmp_path, beam=1)
    assert lists.texts == [text]
    frames = (np.cumsum(durations) - durations)[tokens != BLANK]
    assert (lists.evidence_of(0).seconds[:, 0] / 0.08 + 1e-6).astype(
        int
    ).tolist() == frames.tolist()
    assert lmtool.Recogniser(tmp_path, beam=1).transcribe(clip).text == text
