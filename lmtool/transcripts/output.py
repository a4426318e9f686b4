"""Writing transcripts: as lines of words, word by word as CTM or JSON Lines, or as subtitles."""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from lmtool.errors import OptionError, OutputError, excerpt
from lmtool.files import FilePath
from lmtool.files.listing import as_id
from lmtool.files.writing import check_outputs, reporting_write_errors, write_lines
from lmtool.job import job
from lmtool.transcripts.words import Word

OUTPUT_FORMATS = ("kaldi", "trn", "plain", "ctm", "jsonl", "srt", "vtt")
SUBTITLE_FORMATS = ("srt", "vtt")
_FORMAT_OF_SUFFIX = {f".{name}": name for name in ("trn", "ctm", "jsonl", "srt", "vtt")}
_LINE_LAYOUTS = {"kaldi": "{id} {text}", "trn": "{text} ({id})"}
_CONFIDENCE_DECIMALS = 4

# Beside white space, which no id keeps.
_UNSAFE_IN_FIELDS = re.compile(r"^;(?=;)")  # NIST's formats would take the line for a comment.
_UNSAFE_IN_TRN = re.compile(r"[()]")
_UNSAFE_IN_FILE_NAMES = re.compile(
    r'[\x00-\x1f/\\:*?"<>|]|^\.|^(?=(?i:con|prn|aux|nul|com\d|lpt\d)$)'
)
# SRT has no escapes of its own, so only what a reader would take for markup gets HTML's.
_MARKUP = {
    "srt": r"(?i:&(?=#?\w+;)|<(?=/?(?:[biucv]|br|rt|font|lang|ruby|span)\b|\d)|(?<=-)>)|\\",
    "vtt": r"[&<>\\]",
}
_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", "\\": "&#92;"}


@dataclass(frozen=True)
class Output:
    """Transcripts to be written.

    Attributes:
        words: Gives the words of every id, with their confidences, for the formats that hold them.
        subtitle_words: Gives the timed words of one id, each Chinese or Japanese character being
            one, so that a cue can end between them. None if there are no times.
        inputs: The files that must not be overwritten.
        channels: The recording and the channel of the ids that stand for those, for CTM.
    """

    texts: Mapping[str, str]
    words: Callable[[], Mapping[str, Sequence[Word]]]
    subtitle_words: Callable[[str], Sequence[Word]] | None
    inputs: Sequence[FilePath] = ()
    channels: Mapping[str, tuple[str, str]] = field(default_factory=dict)

    def lines(self, format: str) -> Iterator[str]:
        """A wrong request is refused now, not at the first line."""
        self._check(format)
        if format in SUBTITLE_FORMATS:
            check_destination("-", format, len(self.texts))
            return self._subtitle_lines(next(iter(self.texts)), format)
        if format == "jsonl":
            words = self.words()
            return (_json_line(key, text, words[key]) for key, text in self.texts.items())
        if format == "plain":
            return (text.strip(" ") for text in self.texts.values())
        names = safe_names(self.texts, _UNSAFE_IN_TRN if format == "trn" else _UNSAFE_IN_FIELDS)
        if format == "ctm":
            words = self.words()
            # SCTK needs the order of `LC_ALL=C sort`.
            places = sorted((self.channels.get(key, (n, "1")), key) for n, key in names.items())
            return (_ctm_line(*place, word) for place, key in places for word in words[key])
        layout = _LINE_LAYOUTS[format]
        return (layout.format(id=n, text=self.texts[key]).strip(" ") for n, key in names.items())

    @job()
    def write(self, path: FilePath, format: str | None = None) -> None:
        """Without a format, the suffix decides. A folder gets subtitles for each recording."""
        self._check(format := format_for(path, format))
        if not check_destination(path, format, len(self.texts)):
            check_outputs([path], self.inputs)
            write_lines(path, self.lines(format))
            return
        names = safe_names(self.texts, _UNSAFE_IN_FILE_NAMES, ignore_case=True)
        files = {key: Path(path, f"{name}.{format}") for name, key in names.items()}
        with reporting_write_errors(path):
            Path(path).mkdir(exist_ok=True)
        check_outputs(files.values(), self.inputs)
        for key, file in files.items():
            write_lines(file, self._subtitle_lines(key, format))

    def _check(self, format: str) -> None:
        if format not in OUTPUT_FORMATS:
            raise OptionError(
                f"There is no format {format!r}. Choose from {', '.join(OUTPUT_FORMATS)}."
            )
        if format in ("ctm", *SUBTITLE_FORMATS) and self.subtitle_words is None:
            raise OptionError(
                f"{format.upper()} needs word times, and these hypotheses have none. "
                "Choose jsonl, kaldi, trn or plain."
            )

    def _subtitle_lines(self, key: str, format: str) -> Iterator[str]:
        from lmtool.transcripts.cues import make_cues

        assert self.subtitle_words
        is_srt = format == "srt"
        yield from () if is_srt else ("WEBVTT", "")
        for number, cue in enumerate(make_cues(self.texts[key], self.subtitle_words(key)), 1):
            times = f"{_clock(cue.start_seconds)} --> {_clock(cue.end_seconds)}"
            yield from (str(number), times.replace(".", ",")) if is_srt else (times,)
            for line in cue.lines:
                yield re.sub(_MARKUP[format], lambda found: _ENTITIES[found[0]], line)
            yield ""


def format_for(path: FilePath | None, format: str | None, usual: str = "kaldi") -> str:
    """The format that was asked for, or else that of the suffix, or else the usual one."""
    name = re.sub(r"\.(?:gz|bz2|xz)$", "", str(path or "").lower())
    return format or _FORMAT_OF_SUFFIX.get(Path(name).suffix, usual)


def check_destination(path: FilePath, format: str, recordings: int) -> bool:
    """Whether `path` is a folder for subtitles, as it must be for several recordings."""
    if format not in SUBTITLE_FORMATS:
        return False
    is_new_folder = not (Path(path).suffix or Path(path).exists() or path == "-")
    if Path(path).is_dir() or (is_new_folder and recordings > 1):
        return True
    if recordings > 1:
        raise OptionError(
            f"A file of {format.upper()} holds one recording, and there are {recordings:,}. "
            f"Name a folder with -o and give --output-format {format}, or choose ctm or jsonl."
        )
    return False


def safe_names(
    ids: Iterable[str], unsafe: re.Pattern[str] = _UNSAFE_IN_FIELDS, *, ignore_case: bool = False
) -> dict[str, str]:
    """From the name that each id is written under to that id. Some disks ignore case."""
    names: dict[str, str] = {}
    taken: dict[str, str] = {}
    for key in ids:
        name = as_id(unsafe.sub("_", key))
        if (other := taken.setdefault(name.casefold() if ignore_case else name, key)) != key:
            raise OutputError(
                f"The ids {excerpt(other)} and {excerpt(key)} would both be written as "
                f"{excerpt(name)}. Rename one, or choose jsonl, which keeps ids as they are."
            )
        names[name] = key
    return names


def _ctm_line(recording: str, channel: str, word: Word) -> str:
    start, end = word.start_seconds or 0.0, word.end_seconds or 0.0
    confidence = "" if word.confidence is None else f" {word.confidence:.{_CONFIDENCE_DECIMALS}f}"
    return f"{recording} {channel} {start:.3f} {end - start:.3f} {word.word}{confidence}"


def _json_line(key: str, text: str, words: Sequence[Word]) -> str:
    records = [
        {
            "word": word.word,
            "start": word.start_seconds and round(word.start_seconds, 3),
            "end": word.end_seconds and round(word.end_seconds, 3),
            "confidence": word.confidence and round(word.confidence, _CONFIDENCE_DECIMALS),
        }
        for word in words
    ]
    return json.dumps({"id": key, "text": text, "words": records}, ensure_ascii=False)


def _clock(seconds: float) -> str:
    minutes, milliseconds = divmod(round(1000 * max(seconds, 0)), 60_000)
    return f"{minutes // 60:02}:{minutes % 60:02}:{milliseconds / 1000:06.3f}"
