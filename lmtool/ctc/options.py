"""What a user may say about emissions and their search. `--help` imports this, so no NumPy."""

from dataclasses import dataclass

from lmtool.files import FilePath

DEFAULT_BEAM = 100
DEFAULT_NBEST = 16
DEFAULT_FRAME_SECONDS = 0.02
DEFAULT_HOTWORD_FACTOR = 1000.0


@dataclass(frozen=True, kw_only=True)
class DecodingOptions:
    """The flags of `lmtool decode` that `lmtool rescore` lacks. None leaves the default."""

    tokens: FilePath | None = None
    blank: str | None = None
    frame_seconds: float | None = None
    beam: int | None = None
    nbest: int | None = None
    hotwords: FilePath | None = None
    closed_vocabulary: bool = False
    asr: str | None = None
    language: str | None = None
    save_emissions: FilePath | None = None
