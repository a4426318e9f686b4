"""The log probability of each token of many sequences, under a causal model of transformers."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from lmtool.errors import InputError
from lmtool.neural.lm.acceleration import accelerate, has_fast_bfloat16
from lmtool.neural.lm.prefix_tree import Indices, PrefixTree, Tokens, pack_trees
from lmtool.neural.pretrained import Pretrained, choose_device, quiet_transformers
from lmtool.parallel import thread_count
from lmtool.progress import note

TokenLogProbs = dict[Tokens, NDArray[np.float32]]
"""For each sequence, the natural-log probability of every token after its first."""

# Larger batches fill the matrix units better, but attention costs the square of a tree's size.
_CPU_BATCH_TOKENS = 256
_GPU_BATCH_TOKENS = 2048
_CPU_SOFTMAX_ROWS = 16  # Their logits stay in the processor's cache between the passes.

# The mean difference in nats per token that rounding alone can explain.
_FLOAT32_TOLERANCE = 1e-3
_BFLOAT16_TOLERANCE = 0.05

_PROBE_DEPTH, _PROBE_SEQUENCES = 12, 8

_WINDOW_SETTINGS = ("max_position_embeddings", "max_seq_len", "max_target_positions")


class CausalNetwork:
    """A loaded network.

    Attributes:
        window: The most tokens that it can read at once, or None if there is no limit.
    """

    def __init__(self, files: Pretrained, device: str | None, precision: str) -> None:
        self.name = files.name
        self.device = torch.device(choose_device(device))
        self.uses_bfloat16 = precision == "bfloat16" or (
            precision == "auto" and has_fast_bfloat16(self.device)
        )
        self._is_on_cpu = self.device.type == "cpu"
        self.batch_tokens = _CPU_BATCH_TOKENS if self._is_on_cpu else _GPU_BATCH_TOKENS
        self._network = self._load(files)
        config = self._network.config.get_text_config()
        limits = (getattr(config, setting, None) for setting in _WINDOW_SETTINGS)
        self.window: int | None = next((n for n in limits if n and n > 0), None)
        self.vocabulary_size: int = self._network.get_input_embeddings().weight.shape[0]
        # A tree's mask replaces the model's own, and with it any sliding window.
        sliding_window = getattr(config, "sliding_window", None) or self.batch_tokens
        self._max_tree_depth = min(sliding_window, self.batch_tokens)
        self._check_is_causal()

    def _load(self, files: Pretrained) -> Any:
        # A large model that was saved in 16 bits may not fit in memory in 32.
        is_saved_in_half = files.load("AutoConfig").dtype in (torch.float16, torch.bfloat16)
        dtype = "bfloat16" if self.uses_bfloat16 and is_saved_in_half else "float32"
        network = files.load_network("AutoModelForCausalLM", dtype=dtype)
        with quiet_transformers():
            accelerate(network, self.device, in_bfloat16=self.uses_bfloat16)
        return network.to(self.device)

    def score(self, sequences: Sequence[Tokens]) -> Iterator[TokenLogProbs]:
        """Score distinct sequences of two tokens or more, a batch at a time, in any order."""
        depth = self._max_tree_depth if self.scores_trees_exactly else 0
        in_trees = [sequence for sequence in sequences if len(sequence) - 1 <= depth]
        yield from map(self._score_tree, pack_trees(in_trees, self.batch_tokens))
        rest = sorted((s for s in sequences if len(s) - 1 > depth), key=len, reverse=True)
        start = 0
        while start < len(rest):
            stop = start + max(self.batch_tokens // len(rest[start]), 1)
            yield self._score_padded(rest[start:stop])
            start = stop

    @cached_property
    def scores_trees_exactly(self) -> bool:
        """Whether the architecture obeys a tree's mask and positions, found by trying it.

        Recurrent layers ignore the mask, and ALiBi and some local attention go by a token's place
        in the batch. That shows most in the last leaves of a full tree, far from their prefix.
        """
        depth = min(_PROBE_DEPTH, self._max_tree_depth, (self.window or _PROBE_DEPTH) - 1)
        prefix_length = max(depth - 2, 1)
        [prefix] = self._random_tokens(1, prefix_length)
        endings = self._random_tokens((self.batch_tokens - prefix_length) // 2, 3)
        sequences = sorted({prefix + ending for ending in endings})
        compared = sequences[-_PROBE_SEQUENCES:]
        try:
            both = self._score_tree(PrefixTree.of(sequences)), self._score_padded(compared)
            is_exact = self._agree(*(np.stack([own[s][-2:] for s in compared]) for own in both))
        except (RuntimeError, ValueError, TypeError, IndexError, AssertionError):
            is_exact = False
        if not is_exact:
            note(
                f"{self.name} cannot score prefix trees exactly, so it gets slower padded batches."
            )
        return is_exact

    def _check_is_causal(self) -> None:
        """transformers loads BERT and its kin as causal models, though they see the answer."""
        one, other = self._random_tokens(2, 8)
        scores = [self._score_padded([s])[s][:3] for s in (one, one[:4] + other[4:])]
        if not self._agree(*scores):
            raise InputError(
                "it is not a causal language model: it reads the words that it should predict",
                "Choose one that reads left to right, such as openai-community/gpt2",
                self.name,
            )

    def _random_tokens(self, count: int, length: int) -> list[Tokens]:
        tokens = np.random.default_rng(length).integers(self.vocabulary_size, size=(count, length))
        return [tuple(row) for row in tokens.tolist()]

    def _agree(self, log_probs: NDArray[np.float32], others: NDArray[np.float32]) -> bool:
        tolerance = _BFLOAT16_TOLERANCE if self.uses_bfloat16 else _FLOAT32_TOLERANCE
        # NaN is no difference: it is reported later, with the text that gives it.
        return not np.abs(log_probs - others).mean() > tolerance

    def _score_tree(self, tree: PrefixTree) -> TokenLogProbs:
        dtype = torch.bfloat16 if self.uses_bfloat16 else torch.float32
        mask = torch.zeros(tree.visible.shape, dtype=dtype)
        mask.masked_fill_(torch.from_numpy(~tree.visible), torch.finfo(dtype).min)
        logits = self._logits(
            input_ids=torch.from_numpy(tree.tokens)[None],
            position_ids=torch.from_numpy(tree.positions)[None],
            attention_mask=mask[None, None],
        )
        return self._next_token_log_probs(logits, tree.sequences, tree.paths)

    def _score_padded(self, sequences: Sequence[Tokens]) -> TokenLogProbs:
        """The padding follows the text, so a causal model needs no mask for it."""
        width = max(map(len, sequences)) - 1
        padded = [sequence[:-1] + (0,) * (width + 1 - len(sequence)) for sequence in sequences]
        paths = [row * width + np.arange(len(s) - 1) for row, s in enumerate(sequences)]
        logits = self._logits(input_ids=torch.tensor(padded))
        return self._next_token_log_probs(logits, sequences, paths)

    def _logits(self, **inputs: torch.Tensor) -> torch.Tensor:
        """One row for each input token."""
        with (
            quiet_transformers(),
            _within_thread_count(),
            torch.inference_mode(),
            torch.autocast(self.device.type, torch.bfloat16, enabled=self.uses_bfloat16),
        ):
            on_device = {name: values.to(self.device) for name, values in inputs.items()}
            logits: torch.Tensor = self._network(**on_device, use_cache=False).logits
        return logits.flatten(end_dim=-2)

    def _next_token_log_probs(
        self, logits: torch.Tensor, sequences: Sequence[Tokens], paths: list[Indices]
    ) -> TokenLogProbs:
        blocks = logits.split(_CPU_SOFTMAX_ROWS if self._is_on_cpu else _CPU_BATCH_TOKENS)
        log_sums = torch.cat([block.float().logsumexp(dim=1) for block in blocks])
        rows = torch.from_numpy(np.concatenate(paths)).to(self.device)
        next_tokens = torch.tensor([t for s in sequences for t in s[1:]], device=self.device)
        log_probs = (logits[rows, next_tokens].float() - log_sums[rows]).cpu().numpy()
        ends = np.cumsum([len(path) for path in paths])
        return dict(zip(sequences, np.split(log_probs, ends[:-1]), strict=True))


@contextmanager
def _within_thread_count() -> Iterator[None]:
    """Make torch respect `set_threads` and a container's quota."""
    usual = torch.get_num_threads()
    torch.set_num_threads(min(usual, thread_count()))
    try:
        yield
    finally:
        torch.set_num_threads(usual)
