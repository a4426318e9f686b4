"""The checks that transcripts and n-best lists share, which catch the wrong kind of file."""

import re
from collections.abc import Iterable
from itertools import islice

from lmtool.errors import InputError, excerpt
from lmtool.files import FilePath
from lmtool.files.reading import open_input
from lmtool.files.signatures import model_kind

MAX_UTTERANCE_CHARACTERS = 500_000
"""For one of many hypotheses in a list. The time to align grows with the square of the length."""
MAX_RECORDING_CHARACTERS = 2_000_000
"""For a text that is aligned once: about 36 hours of speech."""

_SAMPLE_TEXTS = 1000
_SCORE = re.compile(r"(?:-[0-9]+|-?[0-9]*\.[0-9]+)(?:e[-+]?[0-9]+)?(?:\s|$)")


def read_lines_unless_model(path: FilePath, encoding: str | None, remedy: str) -> list[str]:
    with open_input(path) as source:
        if kind := model_kind(source.head):
            raise InputError(f"this is a model ({kind})", remedy, source.name)
        blocks = source.blocks(encoding)
        return [line for block in blocks for line in block.data[:-1].decode().split("\n")]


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
