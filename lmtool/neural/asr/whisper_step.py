"""Whisper's decoder, run one token at a time for all the beams of one recording.

The model's own cache holds the audio's keys and values once for each beam, and a beam search
copies them at every token. Here the beams share them, as the queries of one attention.
"""

from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import scaled_dot_product_attention


class WhisperStep:
    """The decoder's state for one window of audio. It starts with one beam and no tokens."""

    def __init__(self, network: Any, encoded_audio: Tensor) -> None:
        self._decoder, self._to_logits = network.model.decoder, network.proj_out
        self._heads = network.config.decoder_attention_heads
        self._audio = [
            self._keys_and_values(layer.encoder_attn, encoded_audio)
            for layer in self._decoder.layers
        ]
        self._past = [(keys[:, :, :0], values[:, :, :0]) for keys, values in self._audio]

    def advance(self, parents: list[int], tokens: list[int]) -> Tensor:
        """Make beam i of beam `parents[i]` and `tokens[i]`. Returns ln P(next token) for each."""
        decoder, past_keys = self._decoder, self._past[0][0]
        position = decoder.embed_positions.weight[past_keys.shape[2]]
        hidden = decoder.embed_tokens(torch.tensor(tokens, device=position.device)) + position
        for index, layer in enumerate(decoder.layers):
            normed = layer.self_attn_layer_norm(hidden)[:, None]
            new = self._keys_and_values(layer.self_attn, normed)
            keys, values = (
                torch.cat([past[parents], latest], dim=2)
                for past, latest in zip(self._past[index], new, strict=True)
            )
            self._past[index] = keys, values
            hidden = hidden + self._attend(layer.self_attn, normed, keys, values)[:, 0]
            normed = layer.encoder_attn_layer_norm(hidden)[None]
            hidden = hidden + self._attend(layer.encoder_attn, normed, *self._audio[index])[0]
            normed = layer.final_layer_norm(hidden)
            hidden = hidden + layer.fc2(layer.activation_fn(layer.fc1(normed)))
        return torch.log_softmax(self._to_logits(decoder.layer_norm(hidden)).float(), dim=-1)

    def _keys_and_values(self, attention: Any, hidden: Tensor) -> tuple[Tensor, Tensor]:
        return self._by_head(attention.k_proj(hidden)), self._by_head(attention.v_proj(hidden))

    def _attend(self, attention: Any, hidden: Tensor, keys: Tensor, values: Tensor) -> Tensor:
        mixed = scaled_dot_product_attention(self._by_head(attention.q_proj(hidden)), keys, values)
        projected: Tensor = attention.out_proj(mixed.transpose(1, 2).flatten(2))
        return projected

    def _by_head(self, hidden: Tensor) -> Tensor:
        """From (batch, time, width) to (batch, head, time, width of a head)."""
        return hidden.view(*hidden.shape[:2], self._heads, -1).transpose(1, 2).contiguous()
