"""Whisper's decoder, run on the token prefixes of many windows at once.

A window's prefixes form a tree, so its beams share the keys and values of the audio and of the
tokens that they have in common. transformers' own cache copies both for each beam, at each token.
"""

import ctypes
import sys
from collections import deque
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
import torch
from torch import Tensor, nn

from lmtool.neural.asr.whisper.audio_encoder import EncodedAudio, attend, by_head, feed_forward

Prefix = tuple[int, ...]
Result = TypeVar("Result")

_MAX_BATCH = 8
_MAX_BATCH_BYTES = 1 << 30
"""The limit on the audio's keys and values, which take 490 MB for a window of whisper-large."""


class AttentionCache:
    """The keys and values of one window's audio, and of the prefixes that are still in use.

    Attributes:
        audio_queries: For each layer, those of the tokens that were last run.
    """

    def __init__(self, layers: Any, audio: EncodedAudio) -> None:
        self.audio = [_keys_and_values(layer.encoder_attn, audio.frames) for layer in layers]
        self.audio_queries = [keys[:, :, :0] for keys, _ in self.audio]
        self._audio_bias = audio.log_counts[None]
        self._text = [both[:, :, :, :0] for both in self.audio]
        self._prefixes: list[Prefix] = []
        self._is_ancestor = np.zeros((0, 0), np.bool_)

    def grow(self, wanted: Sequence[Prefix]) -> list[Prefix]:
        """Make room for these, and drop all but their ancestors.

        Returns the prefixes to run: those wanted and their missing ancestors, parents first.
        """
        old = len(self._prefixes)
        slots = {prefix: slot for slot, prefix in enumerate(self._prefixes)}
        missing = set(wanted)
        for prefix in wanted:
            while (prefix := prefix[:-1]) and prefix not in slots and prefix not in missing:
                missing.add(prefix)
        new = sorted(missing)
        is_ancestor = np.eye(old + len(new), dtype=np.bool_)
        is_ancestor[:old, :old] = self._is_ancestor
        for slot, prefix in enumerate(new, old):
            slots[prefix] = slot
            if len(prefix) > 1:
                is_ancestor[slot] |= is_ancestor[slots[prefix[:-1]]]
        kept = np.flatnonzero(is_ancestor[old:].any(axis=0))
        self._prefixes = [self._prefixes[slot] for slot in kept[: -len(new)].tolist()] + new
        self._is_ancestor = is_ancestor[kept][:, kept]
        device = self._audio_bias.device
        self._kept = torch.tensor(kept[: -len(new)], device=device)
        mask = np.where(self._is_ancestor[-len(new) :], np.float32(0), np.float32(-np.inf))
        self._mask = torch.tensor(mask, device=device)
        return new

    def attend_to_text(self, layer: int, queries: Tensor, keys_and_values: Tensor) -> Tensor:
        past = self._text[layer].index_select(3, self._kept)
        self._text[layer] = both = torch.cat([past, keys_and_values], dim=3)
        return attend(queries, both[0], both[1], self._mask)

    def attend_to_audio(self, layer: int, queries: Tensor) -> Tensor:
        self.audio_queries[layer], (keys, values) = queries, self.audio[layer]
        return attend(queries, keys, values, self._audio_bias)


class LogitsRequest(NamedTuple):
    """Asks for the logits of the token that follows each prefix."""

    cache: AttentionCache
    prefixes: Sequence[Prefix]


Decoding = Generator[list[LogitsRequest], list[Tensor], Result]
"""Work on one window. It yields requests and is sent their logits, so that jobs share batches."""


@dataclass
class _Running(Generic[Result]):
    job: Decoding[Result]
    requests: list[LogitsRequest]
    result: Result | None = None

    def resume(self, logits: Any) -> None:
        try:
            self.requests = self.job.send(logits)
        except StopIteration as end:
            self.requests, self.result = [], end.value


class TextDecoder:
    """It takes over the decoder of `network`, whose linear layers it may replace."""

    def __init__(self, network: Any) -> None:
        self._decoder, config = network.model.decoder, network.config
        self._heads = config.decoder_attention_heads
        window_bytes = 2 * 4 * config.decoder_layers * config.max_source_positions * config.d_model
        self._batch = min(max(_MAX_BATCH_BYTES // window_bytes, 1), _MAX_BATCH)
        self._to_logits = _packed(network.proj_out)
        for parent in list(self._decoder.layers.modules()):
            for name, child in list(parent.named_children()):
                setattr(parent, name, _packed(child))

    def cache(self, audio: EncodedAudio) -> AttentionCache:
        return AttentionCache(self._decoder.layers, audio)

    def deaf_cache(self) -> AttentionCache:
        """Attending to one frame of zeros leaves the internal LM (Meng et al. 2021)."""
        zeros = torch.zeros_like(self._decoder.embed_positions.weight[:1])
        return self.cache(EncodedAudio(zeros, zeros[:, 0]))

    def run(self, jobs: Iterable[Decoding[Result]]) -> Iterator[Result]:
        """Their results, in order. A job starts when there is room for it in the batch."""
        waiting, started, finished = iter(jobs), deque[_Running[Any]](), 0
        while True:
            with torch.inference_mode():
                batch = [running for running in started if running.requests]
                if len(batch) < self._batch and (job := next(waiting, None)):
                    started.append(_Running(job, []))
                    started[-1].resume(None)
                elif batch:
                    logits = iter(self._logits([r for running in batch for r in running.requests]))
                    for running in batch:
                        running.resume([next(logits) for _ in running.requests])
                else:
                    return
            while started and not started[0].requests:
                yield started.popleft().result  # type: ignore[misc]
                if (finished := finished + 1) % _MAX_BATCH == 0:
                    _return_free_memory()

    def _logits(self, requests: Sequence[LogitsRequest]) -> Sequence[Tensor]:
        decoder, heads = self._decoder, self._heads
        caches, prefixes, sizes, wanted = [], list[Prefix](), [], []
        for cache, own in requests:
            new = cache.grow(own)
            row_of = {prefix: row for row, prefix in enumerate(new, len(prefixes))}
            wanted += [row_of[prefix] for prefix in own]
            prefixes += new
            sizes.append(len(new))
            caches.append(cache)
        states = decoder.embed_tokens.weight[[prefix[-1] for prefix in prefixes]]
        states = states + decoder.embed_positions.weight[[len(prefix) - 1 for prefix in prefixes]]
        for index, layer in enumerate(decoder.layers):
            attention, normed = layer.self_attn, layer.self_attn_layer_norm(states)
            queries = by_head(attention.q_proj(normed), heads).split(sizes, dim=2)
            added = _keys_and_values(attention, normed).split(sizes, dim=3)
            parts = zip(caches, queries, added, strict=True)
            mixed = [cache.attend_to_text(index, own, new) for cache, own, new in parts]
            states = states + attention.out_proj(torch.cat(mixed))
            attention, normed = layer.encoder_attn, layer.encoder_attn_layer_norm(states)
            queries = by_head(attention.q_proj(normed), heads).split(sizes, dim=2)
            mixed = [c.attend_to_audio(index, own) for c, own in zip(caches, queries, strict=True)]
            states = states + attention.out_proj(torch.cat(mixed))
            states = states + feed_forward(layer, states)
        logits: Tensor = self._to_logits(decoder.layer_norm(states[wanted]))
        return list(logits.split([len(request.prefixes) for request in requests]))


def _return_free_memory() -> None:
    """Small results between large tensors fragment glibc's heap, by gigabytes in an hour."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def _keys_and_values(attention: Any, states: Tensor) -> Tensor:
    projections = attention.k_proj, attention.v_proj
    return torch.stack([by_head(project(states), attention.num_heads) for project in projections])


class _HalfWeightLinear(nn.Module):  # type: ignore[misc]
    """Computes in float32 from packed float16 weights. With few rows, reading those is the cost."""

    def __init__(self, layer: nn.Linear) -> None:
        super().__init__()
        self._packed = torch.ops.quantized.linear_prepack_fp16(layer.weight, layer.bias)

    def forward(self, inputs: Tensor) -> Any:
        return torch.ops.quantized.linear_dynamic_fp16(inputs, self._packed)


def _packed(layer: nn.Module) -> nn.Module:
    """A faster layer that gives the same, if there is one. Whisper was released in float16."""
    is_on_cpu = type(layer) is nn.Linear and layer.weight.is_cpu
    if is_on_cpu and torch.equal(layer.weight.half().float(), layer.weight):
        with suppress(AttributeError, RuntimeError):  # torch has it only for x86 with AVX2.
            return _HalfWeightLinear(layer)
    return layer
