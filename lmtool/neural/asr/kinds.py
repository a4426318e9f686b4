"""The kinds of recogniser that `--asr` takes. Telling them apart imports no network's library."""

import os
import re
from collections.abc import Callable
from typing import NamedTuple

from lmtool.errors import OptionError, excerpt
from lmtool.files import FilePath
from lmtool.neural.asr.asr_network import Network
from lmtool.neural.asr.onnx.export_files import find_export, is_onnx
from lmtool.neural.pretrained import Pretrained, choose_device, find_pretrained, quiet_transformers

_PURPOSE = "Recognising audio"


class Kind(NamedTuple):
    """
    Attributes:
        name: For messages.
        load: Makes the network from the model, the device and the language.
        gives_emissions: Whether that is an `EmittingNetwork`.
    """

    name: str
    load: Callable[[Pretrained, str | None, str | None], Network]
    gives_emissions: bool = False


def find_kind(asr: FilePath) -> tuple[Kind, Pretrained]:
    """The kind of a model, and its files. Nothing is loaded."""
    if is_onnx(asr):
        files = find_export(asr)
        kind = ONNX_TRANSDUCER if files.joiner else ONNX_CTC
        return kind, Pretrained(os.fspath(asr), files.encoder.parent)
    model = find_pretrained(asr, _PURPOSE, hears_audio=True)
    return _BY_MODEL_TYPE.get(str(model.setting("model_type")), CTC), model


def check_language(language: str | None) -> None:
    """A code can become part of a file's name."""
    if language is not None and not re.fullmatch(r"[\w-]+", language):
        raise OptionError(f"{excerpt(language)} is not a language code. Give one such as en.")


def load_recogniser(asr: FilePath, device: str | None, language: str | None) -> Network:
    check_language(language)
    kind, model = find_kind(asr)
    return kind.load(model, device, language)


def _load_export(model: Pretrained, device: str | None, language: str | None) -> Network:
    from lmtool.neural.asr.onnx.exports import load_export

    _refuse_language(model, language)
    return load_export(find_export(model.name), device)


def _load_parakeet(model: Pretrained, device: str | None, language: str | None) -> Network:
    _refuse_language(model, language)
    with quiet_transformers():
        from lmtool.neural.asr.parakeet import load_parakeet

        return load_parakeet(model, choose_device(device))


def _refuse_language(model: Pretrained, language: str | None) -> None:
    if language is not None:
        raise OptionError(f"{model.name} has no languages to choose from. Drop --language.")


def _load_ctc(model: Pretrained, device: str | None, language: str | None) -> Network:
    if not model.setting("adapter_attn_dim"):  # MMS has an adapter for each language.
        _refuse_language(model, language)
    elif language is not None:
        model = find_pretrained(model.name, _PURPOSE, [f"adapter.{language}.safetensors"])
    with quiet_transformers():
        from lmtool.neural.asr.ctc_network import CtcNetwork

        return CtcNetwork(model, choose_device(device), language)


def _load_whisper(model: Pretrained, device: str | None, language: str | None) -> Network:
    with quiet_transformers():
        from lmtool.neural.asr.whisper.space import WhisperNetwork
        from lmtool.neural.asr.whisper.whisper_model import WhisperModel

        return WhisperNetwork(WhisperModel(model, choose_device(device), language))


CTC = Kind("a CTC model", _load_ctc, gives_emissions=True)
WHISPER = Kind("Whisper", _load_whisper)
PARAKEET = Kind("a transducer", _load_parakeet)
ONNX_TRANSDUCER = Kind("a transducer", _load_export)
ONNX_CTC = Kind("a CTC model", _load_export, gives_emissions=True)

_BY_MODEL_TYPE = {"whisper": WHISPER, "parakeet_rnnt": PARAKEET, "parakeet_tdt": PARAKEET}
"""By the `model_type` of config.json. transformers has too many CTC types to list."""
