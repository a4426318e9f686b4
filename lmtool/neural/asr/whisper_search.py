"""A beam search through Whisper's decoder that keeps every finished hypothesis and its score."""

from typing import NamedTuple

import torch
from torch import Tensor

from lmtool.neural.asr.whisper_step import WhisperStep


class Beam(NamedTuple):
    tokens: tuple[int, ...]
    ln_prob: float


class WhisperSearch(NamedTuple):
    """The settings of the search.

    Attributes:
        end: The token that ends the text.
        barred: Minus infinity for each token that may not be written, and zero for the others.
        barred_first: The same, for the first token.
    """

    width: int
    end: int
    barred: Tensor
    barred_first: Tensor

    def run(self, step: WhisperStep, ln_probs: Tensor, max_tokens: int) -> tuple[list[Beam], bool]:
        """The hypotheses that follow `ln_probs`, and whether the leading one found its end."""
        live, finished, has_leader_ended = [Beam((), 0.0)], list[Beam](), False
        for length in range(max_tokens):
            so_far = torch.tensor([beam.ln_prob for beam in live], device=ln_probs.device)
            totals = ln_probs + (self.barred if length else self.barred_first) + so_far[:, None]
            # Each beam can end in only one way, so at least half of these go on.
            top = totals.flatten().topk(min(2 * self.width, totals.numel()))
            parents, extended = list[int](), list[Beam]()
            for ln_prob, index in zip(top.values.tolist(), top.indices.tolist(), strict=True):
                parent, token = divmod(index, totals.shape[1])
                if len(extended) == self.width or ln_prob == -torch.inf:
                    break
                if token == self.end:
                    finished.append(Beam(live[parent].tokens, ln_prob))
                    has_leader_ended |= not extended
                else:
                    parents.append(parent)
                    extended.append(Beam((*live[parent].tokens, token), ln_prob))
            live = extended
            finished.sort(key=lambda beam: -beam.ln_prob)
            # Stopping as soon as enough have finished would keep those that end mid-sentence.
            is_full = has_leader_ended and len(finished) >= self.width
            if is_full and finished[self.width - 1].ln_prob > live[0].ln_prob:
                break
            ln_probs = step.advance(parents, [beam.tokens[-1] for beam in live])
        return finished or live, has_leader_ended
