"""The transducers of transformers: Parakeet's RNN-T and TDT."""

import numpy as np
import torch

from lmtool.errors import InputError
from lmtool.fusion.tokens import TokenSet
from lmtool.kernels import Floats, Ints
from lmtool.neural.asr.encoders import WindowedEncoder
from lmtool.neural.asr.transducer_network import TransducerNetwork
from lmtool.neural.pretrained import Pretrained
from lmtool.transducer.transducer import Transducer


def load_parakeet(model: Pretrained, device: str) -> TransducerNetwork:
    parakeet = _Parakeet(model, device)
    encoder = WindowedEncoder(parakeet.encode, parakeet.rate_hz, parakeet.blank_log_probs)
    return TransducerNetwork(encoder, parakeet)


class _Parakeet(Transducer):
    """A state is the LSTM's hidden and cell states."""

    def __init__(self, model: Pretrained, device: str) -> None:
        is_tdt = model.setting("model_type") == "parakeet_tdt"
        self._network = model.load_network("ParakeetFor" + ("TDT" if is_tdt else "RNNT"), device)
        self._features, self._device = model.load("AutoFeatureExtractor"), device
        self.rate_hz: int = self._features.sampling_rate
        config = self._network.config
        if not 0 <= config.blank_token_id < config.vocab_size:
            finding = f"its blank is {config.blank_token_id}, of {config.vocab_size:,} tokens"
            raise InputError(finding, "Correct blank_token_id in config.json", model.name)
        tokens = TokenSet.of(model.load("AutoTokenizer")).padded(config.vocab_size)
        self.tokens = TokenSet.of(tokens, config.blank_token_id).fitted(config.vocab_size)
        self.durations = tuple(config.durations) if is_tdt else ()
        self.max_symbols, self.frame_width = config.max_symbols_per_step, config.decoder_hidden_size
        self._state_shape = 2, config.num_decoder_layers, config.decoder_hidden_size
        self.start_state = np.zeros(self._state_shape, np.float32).ravel()

    def encode(self, samples: Floats) -> Floats:
        inputs = self._features(samples, sampling_rate=self.rate_hz, return_tensors="pt")
        encoded = self._network.get_audio_features(
            **inputs.to(self._device), output_attention_mask=True
        )
        length = None if encoded.attention_mask is None else int(encoded.attention_mask.sum())
        return _array(encoded.pooler_output[0, :length])

    def predict(self, states: Floats, tokens: Ints) -> tuple[Floats, Floats]:
        decoder = self._network.decoder
        hidden, cell = self._tensor(states).view(-1, *self._state_shape).permute(1, 2, 0, 3)
        embedded = decoder.embedding(self._tensor(tokens[:, None]))
        outputs, next_states = decoder.lstm(embedded, (hidden.contiguous(), cell.contiguous()))
        by_row = torch.stack(next_states).permute(2, 0, 1, 3).flatten(1)
        return _array(decoder.decoder_projector(outputs[:, 0])), _array(by_row)

    def join(self, frames: Floats, predictions: Floats) -> Floats:
        return _array(self._network.joint(self._tensor(predictions), self._tensor(frames)))

    def _tensor(self, values: Floats | Ints) -> torch.Tensor:
        return torch.as_tensor(values, device=self._device)


def _array(values: torch.Tensor) -> Floats:
    return np.asarray(values.cpu().numpy())
