"""Loading and saving models, whatever their format."""

from collections import Counter
from pathlib import Path
from typing import Literal

from lmtool.errors import InputError, OptionError
from lmtool.files import FilePath
from lmtool.files.reading import Input, open_input
from lmtool.files.signatures import model_kind
from lmtool.model.backoff import BackoffModel
from lmtool.model.protocol import LanguageModel
from lmtool.progress import note
from lmtool.storage.arpa.deviations import Deviation
from lmtool.storage.arpa.reader import read_arpa
from lmtool.storage.arpa.writer import write_arpa
from lmtool.storage.binary import read_binary, write_binary
from lmtool.storage.kenlm_model import KenlmModel

ModelFormat = Literal["arpa", "binary"]


def load_model(path: FilePath, *, encoding: str | None = None) -> BackoffModel:
    """Load an ARPA file of any dialect, or map a binary one. The content tells which it is."""
    with open_input(path) as source:
        return _load_and_note_fixes(source, encoding)


def load_scorer(path: FilePath, *, encoding: str | None = None) -> LanguageModel:
    """Like `load_model`, but a KenLM binary will do too, through the `kenlm` extra."""
    with open_input(path) as source:
        if model_kind(source.head) == "KenLM binary":
            return KenlmModel(path)
        return _load_and_note_fixes(source, encoding)


def save_model(model: BackoffModel, path: FilePath, *, format: ModelFormat | None = None) -> None:
    """Write a model, atomically. Unless `format` says, it is binary for .lmb and otherwise ARPA."""
    if format not in (None, "arpa", "binary"):
        raise OptionError(f"There is no model format {format!r}. Choose arpa or binary.")
    (write_binary if (format or format_from_name(path)) == "binary" else write_arpa)(model, path)


def format_from_name(path: FilePath) -> ModelFormat:
    name = Path(path).name.lower()
    return "binary" if name.endswith((".lmb", ".lmb.gz", ".lmb.bz2", ".lmb.xz")) else "arpa"


def read_model(source: Input, encoding: str | None) -> tuple[BackoffModel, Counter[Deviation]]:
    kind = model_kind(source.head)
    if kind == "KenLM binary":
        raise InputError(
            "this is a KenLM binary, which can score text but cannot list its n-grams",
            "Give the ARPA file that it was made from",
            source.name,
        )
    if kind == "lmtool binary":
        return read_binary(source), Counter()
    return read_arpa(source, encoding)


def _load_and_note_fixes(source: Input, encoding: str | None) -> BackoffModel:
    model, deviations = read_model(source, encoding)
    for deviation, occurrences in deviations.items():
        if deviation.fix:
            note(f"{source.name}: {deviation.finding(occurrences)}; {deviation.fix}.")
    return model
