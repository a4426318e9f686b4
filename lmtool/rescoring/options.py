"""What a user may say about reading and searching an input. `--help` imports this, so no NumPy."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any

from lmtool.errors import OptionError
from lmtool.files import FilePath

_FLAGS = {"closed_vocabulary": "--closed-vocab"}


@dataclass(frozen=True, kw_only=True)
class InputOptions:
    """Each is the flag of its name. One that is not given is None or False, whatever its default.

    `inputs.KINDS` says which of them each kind of input takes.
    """

    format: str | None = None
    encoding: str | None = None
    id_column: str | None = None
    features: Any = None
    ac_cost: FilePath | None = None
    lm_cost: FilePath | None = None
    manifest: FilePath | None = None
    lower_is_better: bool = False
    hyp_column: str | None = None
    words: FilePath | None = None
    old_lm: FilePath | None = None
    lattice_beam: float | None = None
    tokens: Any = None
    blank: int | str | None = None
    frame_seconds: float | None = None
    beam: int | None = None
    nbest: int | None = None
    hotwords: Any = None
    closed_vocabulary: bool = False
    asr: FilePath | None = None
    language: str | None = None
    device: str | None = None
    save_emissions: FilePath | None = None

    def given(self) -> Iterator[str]:
        return (own.name for own in fields(self) if getattr(self, own.name) is not own.default)


def flag_of(option: str) -> str:
    return _FLAGS.get(option, "--" + option.replace("_", "-"))


def check_beam(beam: int, nbest: int, limit: int) -> None:
    for name, number in (("beam", beam), ("number of hypotheses", nbest)):
        if not 1 <= number <= limit:
            raise OptionError(f"The {name} is {number}. Give 1 to {limit:,}.")
