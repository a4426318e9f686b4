"""Which column of a table, or key of JSON, holds the references, the hypotheses and the ids."""

import re
from collections.abc import Mapping, Sequence
from pathlib import PureWindowsPath

from lmtool.errors import InputError, excerpt
from lmtool.files.tables import column_name, is_number
from lmtool.progress import note
from lmtool.transcripts.utterances import Side, list_ids

Columns = Mapping[str, Sequence[str]]

ID_ALIASES = dict.fromkeys(["utt_id", "utterance_id", "uttid", "utt", "key"], "id")
ID_NAMES = ("id", *ID_ALIASES, "segment_id", "sample_id", "audio_id", "clip_id", "file_id")
PATH_NAMES = (
    *("audio_filepath", "path", "audio_path", "file_path", "filepath", "file_name", "filename"),
    *("wav_filename", "wav_path", "audio_file", "audio_filename", "file", "audio", "wav", "name"),
)
TEXT_NAMES = (
    *("text", "transcript", "transcription", "sentence", "wrd", "txt", "normalized_text"),
    *("normalised_text", "raw_transcription", "raw_text", "original_text", "text_normalized"),
    *("text_original", "transcripts", "transcriptions", "sentences", "utterance"),
)
"""Names that could be either side's. The first that is there is taken."""

FLAGS = {"reference": "--ref-column", "hypothesis": "--hyp-column"}
AUDIO_SUFFIX = re.compile(r"\.(?:wav|flac|mp3|ogg|opus|m4a|sph|aac|webm|mp4|wma|pcm)$", re.I)

_CLEAR_NAMES = {
    "reference": re.compile(r"(?:refs?|references?|ground_?truth)(?:_?text)?|tgt_text"),
    "hypothesis": re.compile(r"(?:hyp[os]?|hypothes[ie]s|preds?|predict(?:ions?|ed))(?:_?text)?"),
}
# These also name other things, as `label` does in a table of intents: the cells must agree.
_NAME_PARTS = {
    "reference": re.compile(
        r"refs?|references?|(?:ground)?truth|gt|gold|targets?|tgt|labels?|actual|expected|true"
        r"|correct|human|manual"
    ),
    "hypothesis": re.compile(
        r"hyp[os]?\d*|hypothes[ie]s\d*|preds?\d*|predict(?:ions?|ed)\d*|asr|stt|outputs?"
        r"|recogni[sz]ed|decoded|generated|results?"
    ),
}
_NOT_TEXT_PART = re.compile(r"id|path|file(?:path|name)?|audio|lang(?:uage)?|model|name|speaker")
_METADATA_PART = re.compile(
    r"accent|comment|domain|error|gender|lang|prompt|remark|speaker|translat"
    r"|(?:^|_)(?:date|notes?|time|timestamp|title)(?:_|$)"
)
_MEASURE = re.compile(r"start|end|offset|begin|duration|length|words|[wc]er")
_PANDAS_INDEX = re.compile(r"\(1\)|unnamed:_0")  # It need not be the same in two files.
_SAMPLE_ROWS = 200
_MIN_LIKENESS = 45  # Of 100. Unrelated English sentences get about 38.


def is_reference_name(name: str) -> bool:
    return _CLEAR_NAMES["reference"].fullmatch(name) is not None


def is_hypothesis_name(name: str) -> bool:
    return _CLEAR_NAMES["hypothesis"].fullmatch(name) is not None


def is_text_name(name: str) -> bool:
    """Whether a column of this name is sure to hold transcripts."""
    return name in TEXT_NAMES or is_reference_name(name) or is_hypothesis_name(name)


def may_name_text(name: str) -> bool:
    return is_text_name(name) or any(_hints_at(side, name) for side in FLAGS)


def named_column(columns: Columns, wanted: str, source: str) -> str:
    """The column that the user asked for, by its name or by its number from 1."""
    names = list(columns)
    if (name := column_name(wanted)) in names:
        return name
    if name in map(str, range(1, len(names) + 1)):
        return names[int(name) - 1]
    finding = f"there is no column {excerpt(wanted)}"
    raise InputError(finding, f"Choose from {list_ids(names, 20)}", source)


def text_column(columns: Columns, side: Side, source: str) -> str:
    """The side's own column, or else one that could be either side's, or else the only prose."""
    other_side: Side = "hypothesis" if side == "reference" else "reference"
    neutral = [name for name in TEXT_NAMES if name in columns and not holds_data(columns[name])]
    neutral = neutral or [name for name in TEXT_NAMES if name in columns]
    own, others = (_columns_of(one, columns, neutral) for one in (side, other_side))
    if own:
        return _only(own, side, source)
    if neutral:
        # A table of results often has the references in `text`, and a system's name above its
        # output. To take `text` for the hypotheses would give 0%.
        competitors = _competitors(columns, neutral[0], others) if side == "hypothesis" else []
        return _only([neutral[0], *competitors], side, source)
    unnamed = _lookalikes(columns, others[0], others) if others else _prose_columns(columns)
    name = _only(unnamed or others or list(columns), side, source)
    if name in others:
        plural = "references" if side == "reference" else "hypotheses"
        note(f"{source}: {name!r} was read as the {plural}. Check the order of the files.")
    return name


def id_column(columns: Columns, text_name: str) -> str | None:
    """The first column of ids or audio files that tells the rows apart, if any does."""
    names = [n for n in (*ID_NAMES, *PATH_NAMES, "utterance") if n in columns and n != text_name]
    names = [name for name in names if any(columns[name])]
    if not names:
        first = next((name for name in columns if not _PANDAS_INDEX.fullmatch(name)), None)
        others = [name for name in columns if name != text_name and not may_name_text(name)]
        names = [name for name in others if _may_be_ids(name, columns[name], name == first)]
    unique = (name for name in names if len(set(columns[name])) == len(columns[name]))
    return next(unique, next((name for name in names if name in ID_NAMES), None))


def is_id_like(cell: str) -> bool:
    """One word with a digit or an underscore, or the name of an audio file."""
    if AUDIO_SUFFIX.search(cell):
        return True
    return re.fullmatch(r"[\w/\\.:#@+-]+", cell) is not None and bool(re.search(r"[0-9_]", cell))


def audio_stems(paths: Sequence[str]) -> Sequence[str]:
    """Audio files without their folders and suffixes, unless two would then be the same."""
    stems = {path: audio_stem(path) for path in set(paths)}
    return list(map(stems.__getitem__, paths)) if len({*stems.values()}) == len(stems) else paths


def audio_stem(path: str) -> str:
    return AUDIO_SUFFIX.sub("", PureWindowsPath(path).name) or path  # It splits at / and at \.


def _may_be_ids(name: str, cells: Sequence[str], is_first: bool) -> bool:
    """Whether a column whose name we do not know looks like ids."""
    if all(map(AUDIO_SUFFIX.search, cells)):
        return True
    if _METADATA_PART.search(name) or _MEASURE.fullmatch(name) or not all(cells):
        return False
    if all(map(is_number, cells)):
        return is_first and all(map(str.isdigit, cells))
    return all(map(is_id_like, cells)) or (is_first and not any(map(_is_prose, cells)))


def _hints_at(side: str, name: str) -> bool:
    parts = re.split(r"[\W_]+", name)
    is_hinted = any(map(_NAME_PARTS[side].fullmatch, parts))
    return is_hinted and not any(map(_NOT_TEXT_PART.fullmatch, parts))


def _columns_of(side: Side, columns: Columns, neutral: list[str]) -> list[str]:
    if clear := [name for name in columns if _CLEAR_NAMES[side].fullmatch(name)]:
        return clear
    hinted = [name for name in columns if _hints_at(side, name) and not holds_data(columns[name])]
    if not neutral:
        return hinted
    return [name for name in hinted if _are_alike(columns[name], columns[neutral[0]])]


def _only(names: list[str], side: Side, source: str) -> str:
    if len(names) != 1:
        finding = f"the {side} could be in any of the columns {list_ids(names, 20)}"
        raise InputError(finding, f"Name one with {FLAGS[side]}", source)
    return names[0]


def _lookalikes(columns: Columns, name: str, taken: list[str]) -> list[str]:
    """The other columns that seem to transcribe the same speech."""
    rest = [other for other in columns if other not in (name, *taken, *ID_NAMES, *PATH_NAMES)]
    return [n for n in rest if not holds_data(columns[n]) and _are_alike(columns[n], columns[name])]


def _competitors(columns: Columns, name: str, taken: list[str]) -> list[str]:
    """A system can be too poor to look alike, so any column of varied sentences competes."""
    alike = _lookalikes(columns, name, taken)
    return [
        other
        for other, cells in columns.items()
        if other in alike
        or (
            other not in (name, *taken, *ID_NAMES, *PATH_NAMES)
            and not _METADATA_PART.search(other)
            and not holds_data(cells)
            and (_hints_at("hypothesis", other) or _is_varied_prose(cells))
        )
    ]


def _is_varied_prose(cells: Sequence[str]) -> bool:
    return len({cell for cell in cells if _is_prose(cell)}) > len(cells) / 2


def _is_prose(cell: str) -> bool:
    return " " in cell or not cell.isascii()


def _prose_columns(columns: Columns) -> list[str]:
    """The columns with spaces or other scripts in them or, failing that, with any words."""
    wordy = [name for name, cells in columns.items() if not holds_data(cells)]
    prose = [n for n in wordy if any(map(_is_prose, columns[n]))]
    return prose or wordy


def holds_data(cells: Sequence[str]) -> bool:
    """Whether the cells are all numbers, ids or paths."""
    filled = [cell.removesuffix("%") for cell in cells[:_SAMPLE_ROWS] if cell]
    return all(
        is_number(cell) or AUDIO_SUFFIX.search(cell) or (cell.isascii() and is_id_like(cell))
        for cell in filled
    )


def _are_alike(first: Sequence[str], second: Sequence[str]) -> bool:
    from rapidfuzz.fuzz import ratio

    rows = zip(first[:_SAMPLE_ROWS], second, strict=False)
    likeness = [ratio(a[:500].lower(), b[:500].lower()) for a, b in rows if a and b]
    return bool(likeness) and sum(likeness) / len(likeness) >= _MIN_LIKENESS
