"""The exported prediction networks and joiners of icefall and NeMo."""

import numpy as np

from lmtool.fusion.tokens import TokenSet
from lmtool.kernels import Floats, Ints
from lmtool.neural.asr.onnx.onnx_graph import OnnxGraph
from lmtool.transducer.transducer import Transducer

_NO_TOKEN = -1


class _Exported(Transducer):
    def __init__(self, decoder: OnnxGraph, joiner: OnnxGraph) -> None:
        self._decoder, self._joiner = decoder, joiner
        self.rows_interact = decoder.is_quantised or joiner.is_quantised


class IcefallTransducer(_Exported):
    """Its prediction network is stateless (Ghodsi et al. 2020): a state is the last few tokens."""

    max_symbols = 1

    def __init__(self, decoder: OnnxGraph, joiner: OnnxGraph, tokens: TokenSet) -> None:
        super().__init__(decoder, joiner)
        self.tokens, self.context_size = tokens, decoder.count("context_size")
        self.start_state = np.full(self.context_size, _NO_TOKEN, np.float32)
        self._unknown = [column for column, name in enumerate(tokens.names) if name == "<unk>"]

    def predict(self, states: Floats, tokens: Ints) -> tuple[Floats, Floats]:
        contexts = np.concatenate([states[:, 1:], tokens[:, None]], axis=1, dtype=np.float32)
        return self._decoder.run(contexts)[0], contexts

    def join(self, frames: Floats, predictions: Floats) -> Floats:
        logits = self._joiner.run(frames, predictions)[0].astype(np.float32, copy=False)
        for unknown in self._unknown:  # icefall's searches take it for the blank.
            blank = logits[:, self.tokens.blank_column]
            np.maximum(blank, logits[:, unknown], out=blank)
            logits[:, unknown] = -np.inf
        return logits


class NemoTransducer(_Exported):
    """A state is an LSTM's hidden and cell states. The encoder's metadata has their sizes."""

    max_symbols = 10

    def __init__(
        self, decoder: OnnxGraph, joiner: OnnxGraph, tokens: TokenSet, encoder: OnnxGraph
    ) -> None:
        super().__init__(decoder, joiner)
        self.tokens = tokens
        self._state_shape = 2, encoder.count("pred_rnn_layers"), encoder.count("pred_hidden")
        self.start_state = np.zeros(self._state_shape, np.float32).ravel()
        # NeMo's exporter usually fixes the cell state's batch at one.
        self._takes_batches = not any(shape[1:2] == [1] for shape in decoder.shapes[2:])

    def predict(self, states: Floats, tokens: Ints) -> tuple[Floats, Floats]:
        if len(tokens) > 1 and not self._takes_batches:
            rows, next_rows = zip(*map(self.predict, states[:, None], tokens[:, None]), strict=True)
            return np.concatenate(rows), np.concatenate(next_rows)
        hidden, cell = states.reshape(-1, *self._state_shape).transpose(1, 2, 0, 3)
        outputs = self._decoder.run(tokens[:, None], np.ones(len(tokens)), hidden, cell)
        next_states = np.stack(outputs[2:]).transpose(2, 0, 1, 3).reshape(states.shape)
        return outputs[0][:, :, 0], next_states

    def join(self, frames: Floats, predictions: Floats) -> Floats:
        logits = self._joiner.run(frames[:, :, None], predictions[:, :, None])[0]
        return logits.reshape(len(frames), -1).astype(np.float32, copy=False)
