"""The first steps and checks that the readers of transcripts and of n-best lists share."""

import re
from collections.abc import Iterable, Sequence
from itertools import islice

from lmtool.errors import InputError, excerpt
from lmtool.files import FilePath
from lmtool.files.json_records import JsonRecord, read_json_records
from lmtool.files.reading import open_input
from lmtool.files.signatures import model_kind
from lmtool.progress import note

MAX_UTTERANCE_CHARACTERS = 500_000
"""The limit on a hypothesis in a list. The time to align grows with the square of the length."""
MAX_RECORDING_CHARACTERS = 2_000_000
"""The limit on a text that is aligned once: about 36 hours of speech."""

COLOUR_CODE = re.compile(rb"\x1b\[[0-9;]*[mK]")
_SAMPLE_TEXTS = 1000
_DECIMAL_COMMA = re.compile(r'(\w"\s*:\s*-?[0-9]+),(?=[0-9])')
_SCORE = re.compile(r"(?:-[0-9]+|-?[0-9]*\.[0-9]+)(?:e[-+]?[0-9]+)?(?:\s|$)")


def read_lines_unless_model(path: FilePath, encoding: str | None, remedy: str) -> list[str]:
    with open_input(path) as source:
        if kind := model_kind(source.head):
            raise InputError(f"this is a model ({kind})", remedy, source.name)
        blocks = source.blocks(encoding)
        texts = (without_colours(block.data, source.name)[:-1].decode() for block in blocks)
        return [line for text in texts for line in text.split("\n")]


def without_colours(data: bytes, source: str) -> bytes:
    """A terminal's codes, as whisper.cpp's --print-colors leaves them. Colouring always ends."""
    if b"\x1b" not in data or not re.search(rb"\x1b\[0*m", data):
        return data
    note(f"{source}: a terminal's colour codes were left out.", "colours")
    return COLOUR_CODE.sub(b"", data)


def json_records(lines: Sequence[str], source: str) -> list[JsonRecord]:
    """Vosk writes numbers in the style of the machine's locale, which is mended here."""
    try:
        return read_json_records(lines, source)
    except InputError:
        pointed = [_DECIMAL_COMMA.sub(r"\1.", line) for line in lines]
        if pointed == lines:
            raise
    records = read_json_records(pointed, source)
    note(f"{source}: decimal commas, which JSON does not allow, were read as points.")
    return records


def check_length(
    text: str,
    source: str | None = None,
    line: int | None = None,
    max_characters: int = MAX_UTTERANCE_CHARACTERS,
) -> None:
    if len(text) > max_characters:
        finding = (
            f"the utterance {excerpt(text, 30)} has {len(text):,} characters, and at most "
            f"{max_characters:,} can be aligned"
        )
        raise InputError(finding, "Split it into shorter ones", source, line)


def start_with_scores(texts: Iterable[str]) -> bool:
    """Whether all begin with a signed or fractional number: a column that was taken for a word."""
    matches = [_SCORE.match(text) for text in islice(texts, _SAMPLE_TEXTS)]
    return bool(matches) and all(matches)
