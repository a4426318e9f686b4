"""One ONNX file, loaded by onnxruntime. Inputs go by their order, as they do in sherpa-onnx."""

from pathlib import Path

import numpy as np

from lmtool.errors import InputError, import_extra
from lmtool.files.protection import protect
from lmtool.kernels import Array

PURPOSE = "A recogniser in ONNX"

_DTYPES = {"tensor(int32)": np.int32, "tensor(int64)": np.int64, "tensor(float16)": np.float16}
_FATAL_ONLY = 4
_EXPORT_AGAIN = "Export it with the scripts of icefall or sherpa-onnx"


class OnnxGraph:
    """Several threads may run it at once.

    Attributes:
        shapes: The inputs' shapes, with None for each size that is left open.
    """

    def __init__(self, path: Path, threads: int = 1) -> None:
        runtime = import_extra("onnxruntime", "onnx", PURPOSE)
        self.path = path
        # Large graphs keep their weights in a file beside them.
        for file in (path, path.with_suffix(".weights"), path.with_suffix(".onnx.data")):
            protect(file)
        options = runtime.SessionOptions()
        options.intra_op_num_threads, options.log_severity_level = threads, _FATAL_ONLY
        # Its threads share the cores with ours.
        options.add_session_config_entry("session.intra_op.allow_spinning", "0")
        try:
            self._session = runtime.InferenceSession(path, options, ["CPUExecutionProvider"])
        except Exception as error:  # Its exceptions have no base class of their own.
            remedy = "Get the file again; a clone made without Git LFS has only a pointer to it"
            raise self.error(f"onnxruntime cannot load it ({_reason(error)})", remedy) from error
        self.metadata: dict[str, str] = self._session.get_modelmeta().custom_metadata_map
        inputs = self._session.get_inputs()
        self._dtypes = {each.name: _DTYPES.get(each.type, np.float32) for each in inputs}
        self.shapes = [[n if isinstance(n, int) else None for n in each.shape] for each in inputs]

    @property
    def is_quantised(self) -> bool:
        return "int8" in self.path.name or self.metadata.get("onnx.infer") == "onnxruntime.quant"

    def run(self, *inputs: Array) -> list[Array]:
        if len(inputs) != len(self._dtypes):
            raise self.error(f"it has {len(self._dtypes)} inputs, where {len(inputs)} are usual")
        named = {
            name: np.ascontiguousarray(values, dtype)
            for (name, dtype), values in zip(self._dtypes.items(), inputs, strict=True)
        }
        try:
            outputs: list[Array] = self._session.run(None, named)
        except Exception as error:
            remedy = "Check that the folder's files are of one model"
            raise self.error(f"onnxruntime cannot run it ({_reason(error)})", remedy) from error
        return outputs

    def count(self, key: str) -> int:
        """A positive whole number from the metadata."""
        value = self.metadata.get(key, "")
        if not (value.isdecimal() and 0 < int(value) < 1 << 20):
            raise self.error(f"its metadata has no usable {key}")
        return int(value)

    def error(self, finding: str, remedy: str = _EXPORT_AGAIN) -> InputError:
        return InputError(finding, remedy, str(self.path))


def _reason(error: Exception) -> str:
    """Without the codes that start onnxruntime's messages."""
    return " ".join(str(error).split(" : ", 3)[-1].split())[:200].rstrip(".")
