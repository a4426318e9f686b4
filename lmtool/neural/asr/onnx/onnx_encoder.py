"""An exported encoder or CTC network: offline, or streaming a chunk at a time."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from lmtool.kernels import Array, Floats
from lmtool.neural.asr.audio import Recording
from lmtool.neural.asr.encoders import WINDOW_SECONDS, Encoder, WindowedEncoder
from lmtool.neural.asr.onnx.front_end import FEATURE_SECONDS, RATE_HZ, FrontEnd
from lmtool.neural.asr.onnx.onnx_graph import OnnxGraph
from lmtool.transducer.transducer import log_softmax

_MIN_TAIL_SECONDS = 0.8
_DELAY_SECONDS = 0.3
"""A streaming model emits a token about this long after it is spoken."""


class EncoderGraph:
    """Hides the order of the axes, and NeMo's lengths, which icefall gives only when offline."""

    def __init__(self, graph: OnnxGraph, is_nemo: bool, is_ctc: bool) -> None:
        self.graph, self.is_nemo, self._is_ctc = graph, is_nemo, is_ctc
        self.is_streaming = len(graph.shapes) > 2
        if self.is_streaming and graph.metadata["model_type"] == "conformer":
            raise graph.error("icefall's streaming conformer is not supported", "Use a Zipformer")
        # Of NeMo's models, sherpa-onnx gives only the offline transducers Kaldi's window.
        self.front_end = FrontEnd(graph, is_nemo, not (is_ctc or self.is_streaming))

    def encoder(self, blank_log_probs: Callable[[Floats], Floats]) -> Encoder:
        if self.is_streaming:
            return ChunkedEncoder(self)
        return WindowedEncoder(self._encode_whole, RATE_HZ, blank_log_probs)

    def run(self, features: Floats, states: Sequence[Array] = ()) -> tuple[Floats, list[Array]]:
        """The frames, and the next states."""
        features = self.front_end.normalised(features)
        lengths = [np.array([len(features)])] if self.is_nemo or not self.is_streaming else []
        batch = (features.T if self.is_nemo else features)[None]
        outputs = self.graph.run(batch, *lengths, *states)
        if outputs[0].ndim != 3 or (states and len(outputs) != 1 + len(lengths) + len(states)):
            raise self.graph.error("its outputs are not frames, and a next state for each state")
        frames = np.asarray(outputs[0][0], np.float32)
        if self._is_ctc:
            frames = log_softmax(frames)
        elif self.is_nemo:
            frames = frames.T
        if not self.is_streaming and len(outputs) > 1:
            frames = frames[: outputs[1].item()]
        return frames, outputs[1 + len(lengths) :]

    def _encode_whole(self, samples: Floats) -> Floats:
        return self.run(self.front_end.stream().feed(samples, is_last=True))[0]


class ChunkedEncoder(Encoder):
    """A streaming network. It takes `window` features at every `shift`, and carries its states."""

    def __init__(self, network: EncoderGraph) -> None:
        self.network, self.rate_hz, graph = network, RATE_HZ, network.graph
        if network.is_nemo:
            self.window, self.shift = graph.count("window_size"), graph.count("chunk_shift")
            caches = ("cache_last_channel", "cache_last_time")
            shapes = [(1, *(graph.count(f"{name}_dim{n}") for n in (1, 2, 3))) for name in caches]
            shapes.append((1,))
        else:
            self.window, self.shift = graph.count("T"), graph.count("decode_chunk_len")
            shapes = [tuple(size or 1 for size in shape) for shape in graph.shapes[1:]]
        self.start_states: list[Array] = [np.zeros(shape, np.float32) for shape in shapes]
        silence = np.zeros((self.window, network.front_end.bins), np.float32)
        chunk_frames, self.frame_width = network.run(silence, self.start_states)[0].shape
        self.frame_seconds = self.shift * FEATURE_SECONDS / chunk_frames

    def frames(self, recording: Recording) -> Iterator[Floats]:
        stream, length = EncoderStream(self), recording.length(RATE_HZ)
        starts = range(0, max(length, 1), WINDOW_SECONDS * RATE_HZ)
        for start in starts:
            samples = recording.read(RATE_HZ, start, min(start + starts.step, length))
            yield stream.feed(samples, is_last=start == starts[-1])


class EncoderStream:
    """The frames of one recording, whose samples come in pieces."""

    def __init__(self, encoder: ChunkedEncoder) -> None:
        self._encoder, self._states = encoder, encoder.start_states
        self._features = encoder.network.front_end.stream()
        self._unread = np.zeros((0, encoder.network.front_end.bins), np.float32)

    def feed(self, samples: Floats, is_last: bool) -> Floats:
        """The frames that these samples complete. Silence after the last flushes its words out."""
        encoder = self._encoder
        if is_last:
            tail = max(encoder.window * FEATURE_SECONDS + _DELAY_SECONDS, _MIN_TAIL_SECONDS)
            samples = np.pad(samples, (0, round(tail * RATE_HZ)))
        unread = np.concatenate([self._unread, self._features.feed(samples, is_last)])
        blocks = [np.zeros((0, encoder.frame_width), np.float32)]
        while len(unread) > encoder.window:
            frames, self._states = encoder.network.run(unread[: encoder.window], self._states)
            blocks.append(frames)
            unread = unread[encoder.shift :]
        self._unread = unread
        return np.concatenate(blocks)
