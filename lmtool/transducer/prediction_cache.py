"""The prediction network's outputs and the internal LM's scores, kept for the contexts in use.

A beam tries the same tokens frame after frame, so most of its contexts have been met before.
"""

import numpy as np

from lmtool.kernels import Array, Floats, Longs
from lmtool.transducer.transducer import Transducer, log_softmax

START_SLOT = 0

_BYTES = 32 << 20


class PredictionCache:
    """A slot is a row of each array. The first is for the empty hypothesis, whose key is zero.

    Attributes:
        internal_lm: The joiner's log probabilities for a frame of zeros, without the blank (Meng
            et al. 2021). The `unscored` tokens have zero.
    """

    def __init__(self, transducer: Transducer, unscored: Longs, max_hypotheses: int) -> None:
        self._transducer, self._unscored = transducer, unscored
        output, state = transducer.start_prediction()
        widths = output.shape[1], state.shape[1], len(transducer.tokens)
        slots = max(_BYTES // (4 * sum(widths)), 3 * max_hypotheses)
        self.outputs, self._states, self.internal_lm = (
            np.empty((slots, width), np.float32) for width in widths
        )
        self._slots, self._free = {0: START_SLOT}, list(range(slots - 1, START_SLOT, -1))
        self._store([START_SLOT], output, state)

    def advance(self, beam: Array, keys: Longs) -> None:
        """Move the hypotheses that have just emitted a token from their parents' slots."""
        slots, tokens = beam["slot"], beam["token"]
        emitted = np.flatnonzero(tokens != self._transducer.tokens.blank_column)
        if len(self._free) < len(emitted):
            self._keep_only(set(slots.tolist()))
        own_keys, missed, new_slots = keys[emitted].tolist(), [], []
        for index, key in zip(emitted.tolist(), own_keys, strict=True):
            if key not in self._slots:
                self._slots[key] = slot = self._free.pop()
                missed.append(index)
                new_slots.append(slot)
        if missed:
            predicted = self._transducer.predict(self._states[slots[missed]], tokens[missed])
            self._store(new_slots, *predicted)
        slots[emitted] = [self._slots[key] for key in own_keys]

    def _store(self, slots: list[int], outputs: Floats, states: Floats) -> None:
        transducer, tokens = self._transducer, self._transducer.tokens
        self.outputs[slots], self._states[slots] = outputs, states
        no_sound = np.zeros((len(slots), transducer.frame_width), np.float32)
        logits = transducer.join(no_sound, self.outputs[slots])[:, : len(tokens)]
        logits[:, tokens.blank_column] = -np.inf
        log_probs = log_softmax(logits)
        log_probs[:, self._unscored] = 0
        self.internal_lm[slots] = log_probs

    def _keep_only(self, live: set[int]) -> None:
        self._free += [slot for slot in self._slots.values() if slot not in live]
        self._slots = {key: slot for key, slot in self._slots.items() if slot in live}
