"""Whisper's encoder, which need not spend most of its time on padding.

Whisper pads every clip to 30 s, and hears badly if the padding is cut off. But frames of padding
differ only by position, and many end up alike. So each cluster of them is run as one frame, whose
attention weight is multiplied by the cluster's size, as in token merging (Bolya et al. 2023).
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import torch
from scipy.cluster.hierarchy import fcluster, linkage
from torch import Tensor
from torch.nn.functional import gelu, scaled_dot_product_attention

from lmtool.kernels import Floats

_PADDING_CLUSTERS = 384
_MAX_MERGED_WIDTH = 768
"""The width of whisper-small. The effect on larger models has not been measured."""

_UNMERGED_PADDING_FRAMES = 50
_USUAL_PADDING_LOG_MEL = -0.7


class EncodedAudio(NamedTuple):
    """The encoder's frames, and for each the log of the number of frames that it stands for."""

    frames: Tensor
    log_counts: Tensor


class AudioEncoder:
    def __init__(self, encoder: Any, feature_extractor: Any) -> None:
        self._encoder, self._feature_extractor = encoder, feature_extractor
        self._positions: Tensor = encoder.embed_positions.weight
        self.samples_per_frame: int = feature_extractor.n_samples // len(self._positions)

    def encode(self, samples: Floats, *, merges_padding: bool) -> EncodedAudio:
        extractor = self._feature_extractor
        log_mel = extractor(samples, sampling_rate=extractor.sampling_rate, return_tensors="pt")
        unmerged = len(samples) // self.samples_per_frame + _UNMERGED_PADDING_FRAMES
        # Past the speech the features are constant, so convolving a little of them is enough.
        frames = self._embed(log_mel.input_features[:, :, : 2 * (unmerged + 2)])
        counts = torch.ones_like(frames[:, 0])
        merges_padding &= frames.shape[1] <= _MAX_MERGED_WIDTH
        if merges_padding and len(frames) - unmerged > _PADDING_CLUSTERS:
            _, cluster, sizes = self._clusters[unmerged:].unique(
                return_inverse=True, return_counts=True
            )
            sums = torch.zeros_like(frames[: len(sizes)]).index_add(0, cluster, frames[unmerged:])
            frames = torch.cat([frames[:unmerged], sums / sizes[:, None]])
            counts = torch.cat([counts[:unmerged], sizes])
        log_counts = counts.log()
        for layer in self._encoder.layers:
            frames = _through(layer, frames, log_counts)
        return EncodedAudio(self._encoder.layer_norm(frames), log_counts)

    @cached_property
    def silence(self) -> EncodedAudio:
        return self.encode(np.zeros(self.samples_per_frame, np.float32), merges_padding=True)

    def _embed(self, log_mel: Tensor) -> Tensor:
        """A frame for each position. The last but one of `log_mel`'s is repeated to fill them."""
        encoder, positions = self._encoder, self._positions
        frames = gelu(encoder.conv2(gelu(encoder.conv1(log_mel.to(positions.device)))))[0].T
        filling = frames[-2].expand(len(positions) - len(frames), -1)
        return torch.cat([frames[:-1], filling, frames[-1:]]) + positions

    @cached_property
    def _clusters(self) -> Tensor:
        """The cluster of each position, by its states in a window of nothing but padding.

        The few frames of huge norm, which serve as attention sinks, stay apart.
        """
        shape = 1, self._feature_extractor.feature_size, 6
        states = [self._embed(torch.full(shape, _USUAL_PADDING_LOG_MEL))]
        for layer in self._encoder.layers:
            states.append(_through(layer, states[-1], torch.zeros_like(states[0][:, 0])))
        joined = torch.cat(states, dim=1).cpu().double()
        rows, columns = torch.triu_indices(len(joined), len(joined), 1)
        merges = linkage(torch.cdist(joined, joined)[rows, columns].numpy(), "ward")
        clusters = fcluster(merges, _PADDING_CLUSTERS, "maxclust")
        return torch.tensor(clusters, device=self._positions.device)


def _through(layer: Any, frames: Tensor, log_counts: Tensor) -> Tensor:
    attention, normed = layer.self_attn, layer.self_attn_layer_norm(frames)
    queries, keys, values = (
        by_head(project(normed), attention.num_heads)
        for project in (attention.q_proj, attention.k_proj, attention.v_proj)
    )
    bias = log_counts[None] if log_counts.any() else None
    frames = frames + attention.out_proj(attend(queries, keys, values, bias))
    return frames + feed_forward(layer, frames)


def by_head(states: Tensor, heads: int) -> Tensor:
    """From (time, width) to (1, head, time, width of a head)."""
    return states.view(1, len(states), heads, -1).transpose(1, 2)


def attend(queries: Tensor, keys: Tensor, values: Tensor, mask: Tensor | None) -> Tensor:
    """Takes what `by_head` gives, and returns (time, width)."""
    return scaled_dot_product_attention(queries, keys, values, mask)[0].transpose(0, 1).flatten(1)


def feed_forward(layer: Any, states: Tensor) -> Tensor:
    output: Tensor = layer.fc2(layer.activation_fn(layer.fc1(layer.final_layer_norm(states))))
    return output
