"""Writing transcripts: as lines of words, or with times as CTM or SRT."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

from lmtool.errors import OptionError

OUTPUT_FORMATS = ("kaldi", "trn", "plain", "ctm", "srt")

WordSpans = Sequence[tuple[float, float]]
"""The start and the end of each word, in seconds."""

_LINE_LAYOUTS = {"kaldi": "{id} {text}", "trn": "{text} ({id})", "plain": "{text}"}
_WHITE_SPACE = re.compile(r"\s")
_MAX_CUE_CHARACTERS = 42
_MAX_CUE_SECONDS = 7.0
_PAUSE_SECONDS = 0.8


def transcript_lines(
    texts: Mapping[str, str], format: str, times: Iterable[WordSpans] | None = None
) -> Iterator[str]:
    """`times` has an item for each text. A wrong request is refused now, not at the first line."""
    if format not in OUTPUT_FORMATS:
        raise OptionError(
            f"There is no format {format!r}. Choose from {', '.join(OUTPUT_FORMATS)}."
        )
    # A space in an id would turn the rest of it into words.
    entries = ((_WHITE_SPACE.sub("_", key), text) for key, text in texts.items())
    if layout := _LINE_LAYOUTS.get(format):
        return (layout.format(id=key, text=text).strip(" ") for key, text in entries)
    if times is None:
        raise OptionError(
            f"{format.upper()} needs word times, which lattices and CTC emissions have and "
            "these do not. Choose kaldi, trn or plain."
        )
    if format == "ctm":
        return (
            f"{key} 1 {start:.3f} {end - start:.3f} {word}"
            for (key, text), spans in zip(entries, times, strict=True)
            for word, (start, end) in zip(_words(text), spans, strict=True)
        )
    if len(texts) > 1:
        raise OptionError(
            f"An SRT file holds one recording, and there are {len(texts):,}. "
            "Name a folder with -o, or choose ctm."
        )
    return _srt_lines(_words("".join(texts.values())), next(iter(times)))


def _words(text: str) -> list[str]:
    return text.split(" ") if text else []


def _srt_lines(words: list[str], spans: WordSpans) -> Iterator[str]:
    for number, cue in enumerate(_cues(words, spans), 1):
        yield str(number)
        yield f"{_clock(spans[cue.start][0])} --> {_clock(spans[cue.stop - 1][1])}"
        yield " ".join(words[cue])
        yield ""


def _cues(words: list[str], spans: WordSpans) -> Iterator[slice]:
    """A cue ends at a pause, or before it outgrows a line or lasts too long."""
    first = 0
    for at in range(1, len(words) + 1):
        if (
            at == len(words)
            or spans[at][0] - spans[at - 1][1] >= _PAUSE_SECONDS
            or spans[at][1] - spans[first][0] > _MAX_CUE_SECONDS
            or len(" ".join(words[first : at + 1])) > _MAX_CUE_CHARACTERS
        ):
            yield slice(first, at)
            first = at


def _clock(seconds: float) -> str:
    minutes, milliseconds = divmod(round(1000 * seconds), 60_000)
    whole, fraction = divmod(milliseconds, 1000)
    return f"{minutes // 60:02}:{minutes % 60:02}:{whole:02},{fraction:03}"
