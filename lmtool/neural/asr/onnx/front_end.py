"""The log-mel features that an export's metadata names, with the settings of sherpa-onnx."""

from typing import Any

import numpy as np

from lmtool.errors import excerpt, import_extra
from lmtool.kernels import Floats
from lmtool.neural.asr.onnx.onnx_graph import PURPOSE, OnnxGraph

RATE_HZ = 16000
FEATURE_SECONDS = 0.01

_USUAL_BINS = 80
_NEMO_LOG_GUARD = 2.0**-24
"""NeMo adds this to each energy before the log, where Kaldi has a floor."""


class FrontEnd:
    """Kaldi's filter banks for icefall, and librosa's for NeMo. Some name Whisper's or GigaAM's."""

    def __init__(self, graph: OnnxGraph, is_nemo: bool, keeps_kaldi_window: bool) -> None:
        self._library = import_extra("kaldi_native_fbank", "onnx", PURPOSE)
        if not graph.shapes or len(graph.shapes[0]) != 3:
            raise graph.error("its first input is not a batch of features")
        self.bins = graph.shapes[0][1 if is_nemo else 2] or _USUAL_BINS
        self._feature = graph.metadata.get("feature") or "fbank"
        self._normalisation = graph.metadata.get("normalize_type") or "NA"
        if self._feature not in ("fbank", "whisper"):
            raise graph.error(f"its features, {excerpt(self._feature)}, are not supported")
        if self._normalisation not in ("NA", "per_feature"):
            raise graph.error(f"its normalize_type {excerpt(self._normalisation)} is not supported")
        self._options = self._library.FbankOptions()
        frames, mel = self._options.frame_opts, self._options.mel_opts
        frames.dither, frames.snip_edges = 0, False
        mel.num_bins, mel.high_freq = self.bins, -400
        if graph.metadata.get("is_giga_am") == "1":
            frames.remove_dc_offset, frames.window_type, frames.preemph_coeff = False, "hann", 0
            frames.round_to_power_of_two, mel.low_freq, mel.high_freq = False, 0, 0
        elif is_nemo:
            frames.remove_dc_offset, mel.low_freq, mel.is_librosa = False, 0, True
            self._options.use_log_floor, self._options.eps = False, _NEMO_LOG_GUARD
            if not keeps_kaldi_window:
                frames.window_type, mel.high_freq = "hann", 0

    def stream(self) -> "FeatureStream":
        if self._feature == "whisper":
            options = self._library.WhisperFeatureOptions()
            options.dim = self.bins
            return FeatureStream(self._library.OnlineWhisperFbank(options), self.bins)
        return FeatureStream(self._library.OnlineFbank(self._options), self.bins)

    def normalised(self, features: Floats) -> Floats:
        """For one run of the encoder: a whole utterance, or a chunk."""
        if self._feature == "whisper":
            log10_mel = np.log10(np.maximum(features, 1e-10))
            features = (np.maximum(log10_mel, log10_mel.max() - 8) + 4) / 4
        if self._normalisation == "per_feature":
            features = (features - features.mean(axis=0)) / (features.std(axis=0) + 1e-5)
        return features


class FeatureStream:
    """The features of one recording, whose samples come in pieces."""

    def __init__(self, extractor: Any, bins: int) -> None:
        self._extractor, self._bins, self._taken = extractor, bins, 0

    def feed(self, samples: Floats, is_last: bool) -> Floats:
        """The features that these samples complete."""
        extractor = self._extractor
        extractor.accept_waveform(RATE_HZ, np.ascontiguousarray(samples).data)  # Its fastest input.
        if is_last:
            extractor.input_finished()
        ready = range(self._taken, extractor.num_frames_ready)
        features = np.array([extractor.get_frame(index) for index in ready], np.float32)
        extractor.pop(len(ready))
        self._taken = ready.stop
        return features.reshape(-1, self._bins)
