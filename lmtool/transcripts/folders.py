"""A folder with a file for each recording, whose name is the id."""

from collections import Counter
from itertools import islice
from pathlib import Path

from lmtool.errors import InputError
from lmtool.files.compression import COMPRESSED_SUFFIXES
from lmtool.files.listing import by_id, file_ids, files_under
from lmtool.files.protection import protect
from lmtool.progress import note
from lmtool.transcripts.choices import SERVICE_FORMATS
from lmtool.transcripts.columns import AUDIO_SUFFIX, audio_stem
from lmtool.transcripts.format_detection import READERS, evident_format
from lmtool.transcripts.id_detection import first_words
from lmtool.transcripts.request import Request
from lmtool.transcripts.utterances import Transcripts

# Whisper writes five files for each recording, all with the same words.
_SUFFIXES = (
    *(".stm", ".ctm", ".txt", ".lab", ".srt", ".vtt", ".json", ".trn", ".tsv", ".csv"),
    *(".sbv", ".nlp", ".TextGrid", ".eaf"),
)
_SUFFIX_OF_FORMAT = dict.fromkeys(("whisper", "jsonl", *SERVICE_FORMATS), ".json")
_SUFFIX_OF_FORMAT |= {"plain": ".txt", "textgrid": ".TextGrid", "elan": ".eaf"}


def recording_files(folder: Path, format: str | None) -> dict[str, Path]:
    """The files of one kind at any depth, by id. Audio and hidden files are passed over."""
    paths = sorted(path for path in files_under(folder) if not AUDIO_SUFFIX.search(path.name))
    if not paths:
        remedy = "Put a text file in it for each recording"
        raise InputError("the folder holds no transcripts", remedy, str(folder))
    counts = Counter(_plain(path).suffix for path in paths)
    asked = _SUFFIX_OF_FORMAT.get(format or "", f".{format}")
    known = [suffix for suffix in _SUFFIXES if suffix in counts] or list(counts)
    suffix = asked if asked in counts else max(known, key=counts.__getitem__)
    chosen = [path for path in paths if _plain(path).suffix == suffix]
    for path in paths:
        protect(path)  # Those that are passed over are the user's references too.
    if others := len(paths) - len(chosen):
        note(f"{folder}: the {suffix or 'unsuffixed'} files were read, and not {others:,} others.")
    return by_id(zip(file_ids(chosen, folder, _stem), chosen, strict=True))


def read_folder(source: str, requests: dict[str, Request], format: str | None) -> Transcripts:
    filled = {key: r for key, r in requests.items() if _has_content(r)}
    formats = {key: format or _format_of(key, request) for key, request in filled.items()}
    if (kinds := set(formats.values())) in ({"stm"}, {"ctm"}):
        # These name their own recordings. Each is read alone first, for its own line numbers.
        read = READERS[kinds.pop()]
        for request in filled.values():
            read(request)
        return read(Request(source, [line for one in filled.values() for line in one.lines]))
    files = {key: READERS[formats[key]](request) for key, request in filled.items()}
    parts = {key: map(files[key].part, files[key]) if key in files else () for key in requests}
    return Transcripts({}, source, "folder").regrouped(parts)


def _has_content(request: Request) -> bool:
    """Google answers silence with an empty object."""
    return "".join(islice(filter(None, map(str.strip, request.lines)), 3)) not in ("", "{}")


def _format_of(recording: str, request: Request) -> str:
    """Prose may start with a number, so only the recording's own name counts as an id."""
    has_ids = all(word.startswith(recording) for word in first_words(request.lines))
    is_named = not recording.isalpha() and not recording.isdigit()
    return evident_format(request) or ("kaldi" if has_ids and is_named else "plain")


def _stem(name: str) -> str:
    return audio_stem(_plain(Path(name)).stem.removesuffix(".trans"))


def _plain(path: Path) -> Path:
    return path.with_suffix("") if path.suffix in COMPRESSED_SUFFIXES else path
