"""The exports of icefall and NeMo, laid out as sherpa-onnx reads them. None needs torch."""
