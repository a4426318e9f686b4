"""What the search needs of a transducer: its prediction network and its joiner."""

from abc import ABC, abstractmethod

import numpy as np

from lmtool.fusion.tokens import TokenSet
from lmtool.kernels import Floats, Ints


class Transducer(ABC):
    """Each row of an array is one hypothesis.

    Attributes:
        tokens: Fitted to the joiner's first outputs.
        start_state: The prediction network's state before its first input, which is the blank.
        frame_width: The size of an encoder frame.
        max_symbols: The most tokens on one frame. The last of them moves on to the next frame.
        durations: The frames that each of a TDT's further outputs moves on by. An RNN-T has none.
        context_size: The tokens that a stateless prediction network sees. None if it sees all.
        rows_interact: Whether a row's result depends on the other rows, as it does under dynamic
            quantisation. Utterances are then searched one at a time.
    """

    tokens: TokenSet
    start_state: Floats
    frame_width: int
    max_symbols: int
    durations: tuple[int, ...] = ()
    context_size: int | None = None
    rows_interact: bool = False

    @abstractmethod
    def predict(self, states: Floats, tokens: Ints) -> tuple[Floats, Floats]:
        """The prediction network's outputs after one more token, and its next states."""

    @abstractmethod
    def join(self, frames: Floats, predictions: Floats) -> Floats:
        """The logits of the tokens, and then those of the durations."""

    def start_prediction(self) -> tuple[Floats, Floats]:
        return self.predict(self.start_state[None], np.array([self.tokens.blank_column], np.int32))

    def blank_log_probs(self, frames: Floats) -> Floats:
        """How sure each frame is of the blank, with no tokens before it."""
        logits = self.join(frames, self.start_prediction()[0].repeat(len(frames), axis=0))
        return log_softmax(logits[:, : len(self.tokens)])[:, self.tokens.blank_column]


def log_softmax(logits: Floats) -> Floats:
    """Row by row. SciPy's takes longer to import than a short recording takes to decode."""
    shifted: Floats = logits - logits.max(axis=1, keepdims=True)
    shifted -= np.log(np.exp(shifted).sum(axis=1, keepdims=True))
    return shifted
