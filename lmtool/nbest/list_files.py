"""From paths to n-best lists: find the files, tell their format, and call its reader."""

import io
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from lmtool.errors import InputError, LmtoolError, OptionError, excerpt
from lmtool.files import FilePath, listed_paths
from lmtool.files.listing import files_under, natural_order
from lmtool.files.reading import source_name
from lmtool.files.tables import MAX_TITLE_LINES, column_name
from lmtool.job import job
from lmtool.nbest import espnet, kaldi, moses, native, nemo, pocketsphinx, ranked_ids, srilm
from lmtool.nbest.builder import ListBuilder
from lmtool.nbest.detection import detect_format
from lmtool.nbest.document import Document, Reader
from lmtool.nbest.list_options import FORMATS
from lmtool.nbest.lists import RECOGNISER, NbestLists
from lmtool.nbest.table_columns import NamedColumns
from lmtool.progress import note
from lmtool.transcripts.utterances import Transcripts

if TYPE_CHECKING:  # Its readers take long to import, and only references need them.
    from lmtool.transcripts.transcript_file import TranscriptFile

_READERS: dict[str, Reader] = {
    "native": native.read_text,
    "table": native.read_columns,
    "tsv": native.read_columns,
    "csv": native.read_columns,
    "srilm": srilm.read,
    "pocketsphinx": pocketsphinx.read,
    "moses": moses.read,
}


@job()
def read_nbest(
    paths: FilePath | Sequence[FilePath],
    *,
    format: str | None = None,
    encoding: str | None = None,
    references: "FilePath | TranscriptFile | Mapping[str, str] | None" = None,
    manifest: FilePath | None = None,
    kaldi_costs: tuple[FilePath, FilePath] | None = None,
    lower_is_better: bool = False,
    hypothesis_column: str | None = None,
    id_column: str | None = None,
) -> NbestLists:
    """Read n-best lists, with their scores as natural logs where higher is better.

    Args:
        paths: One or more files, folders, or files that list files.
        format: Overrules detection: "native", "table", "jsonl", "espnet", "kaldi", "srilm",
            "pocketsphinx", "nemo", "vosk", "moses", "mlm-scoring", "hyporadise", or a service such
            as "google"; or "ranked-ids" for lines or tables whose ids end in the rank: `utt-1`.
        encoding: For files that are not UTF-8.
        references: A file of them, or texts by id. A NeMo manifest serves as `manifest` too.
        manifest: The manifest of NeMo's beams. It is not opened for any other format.
        kaldi_costs: Kaldi's acoustic and LM cost files, unless they have their usual names.
        lower_is_better: The scores are costs, in a format that does not say so.
        hypothesis_column: In a table or JSON Lines, where its name does not tell.
        id_column: Likewise.
    """
    given = listed_paths(paths)
    if isinstance(paths, io.IOBase) or not all(isinstance(p, str | os.PathLike) for p in given):
        raise OptionError("Give the names of files. For lists in memory, use NbestLists.from_dict.")
    if format is not None and format not in FORMATS:
        raise OptionError(f"There is no format {format!r}. Choose from {', '.join(FORMATS)}.")
    if not given or (kaldi_costs and (len(given) > 1 or format not in (None, "kaldi"))):
        raise OptionError("Name the n-best lists. Cost files go with one file of Kaldi's text.")
    if has_ranked_ids := format == ranked_ids.FORMAT:
        format = None
    builder = ListBuilder(source=source_name(given[0]), lower_is_better=lower_is_better)
    format = format or ("kaldi" if kaldi_costs else _layout_format(list(map(Path, given))))
    if format == "kaldi" and lower_is_better:
        raise OptionError("Kaldi's files are always read as costs. Drop --lower-is-better.")
    documents: list[Document] = []
    if format == "espnet":
        files = _read_espnet(given, builder, encoding)
    elif format == "kaldi":
        files = _read_kaldi(given, kaldi_costs, builder, encoding)
    else:
        named = NamedColumns(hypothesis_column, id_column)
        found = (document for path in given for document in _documents(path, encoding))
        documents = [replace(document, named_columns=named) for document in found]
        files = [document.source for document in documents]
        format = format or detect_format(documents)
        entries = manifest or (None if isinstance(references, Mapping) else references)
        read = _reader(format, documents, entries, encoding)
        for document in documents:
            builder.source = builder.origin = document.source
            read(document, builder)
    if hypothesis_column and format not in ("table", "tsv", "csv", "jsonl"):
        raise OptionError(
            f"--hyp-column is for tables, and these lists are in the {format} format. Drop it."
        )
    builder.source = source_name(given[0])
    lists = NbestLists.from_builder(builder, format, tuple(files))
    lists = ranked_ids.regrouped(lists) if has_ranked_ids else ranked_ids.noted(lists)
    _note_rising_scores(lists)
    if format == "pocketsphinx":
        note(pocketsphinx.BEST_PATH_CAVEAT)
    if references is not None and (format != "nemo" or manifest is not None):
        from lmtool.transcripts.transcript_file import TranscriptFile, read_references

        if isinstance(references, str | os.PathLike):
            references = TranscriptFile(references, encoding=encoding)
        lists = lists.with_references(read_references(references, lists.ids * lists.has_ids))
    is_in_references = lists.references and lists.references.id_column
    if id_column and not is_in_references and not any(map(_names_id_column, documents)):
        raise OptionError(
            f"Neither the lists nor the references have a column {excerpt(id_column)}. "
            "Check the header, or drop --id-column."
        )
    return lists


def read_first_pass(file: "TranscriptFile") -> Transcripts | None:
    """The first hypothesis of each list, or None if the file or folder does not hold lists."""
    path = Path(file.path)
    if path.is_dir() and not _layout_format([path]):
        # Those of SRILM and PocketSphinx have a file for each utterance, as transcripts do.
        first = next(files_under(path), None)
        if not first or not {".score", ".nbest", ".hyp"} & {*first.suffixes}:
            return None
    try:
        lists = read_nbest(path, encoding=file.encoding)
    except LmtoolError:
        return None
    scores = lists.scores.get(RECOGNISER, np.array([-1]))
    if lists.format == "native" and ((scores >= 0) & (scores % 1 == 0)).all():
        return None  # These may be spoken numbers.
    note(f"{path} holds n-best lists. The first hypothesis of each was read.")
    return replace(lists.chosen(lists.first_rows), source=str(path), files=lists.files)


def _names_id_column(document: Document) -> bool:
    top = " ".join(document.head.lines[: 2 * MAX_TITLE_LINES])
    return column_name(document.named_columns.id or "") in column_name(top)


def _layout_format(paths: list[Path]) -> str | None:
    """The formats that are told by the names of their files."""
    if any(kaldi.find_files(path) or kaldi.job_folders(path) for path in paths):
        return "kaldi"
    return "espnet" if paths[0].is_dir() and espnet.rank_folders(paths[0]) else None


def _read_espnet(paths: list[FilePath], builder: ListBuilder, encoding: str | None) -> list[str]:
    files: list[str] = []
    for path in paths:
        if not (read := espnet.read_folder(Path(path), builder, encoding)):
            finding = "there is no 1best_recog folder here"
            raise InputError(finding, "Name ESPnet's decode folder", source_name(path))
        files += map(str, read)
    return files


def _read_kaldi(
    paths: list[FilePath], costs: kaldi.CostFiles | None, builder: ListBuilder, encoding: str | None
) -> list[str]:
    files: list[str] = []
    paths = [job for path in paths for job in kaldi.job_folders(Path(path)) or [Path(path)]]
    sets = [kaldi.find_files(Path(path)) or (path, None) for path in paths]
    for text, found in sets:
        if any(Path(text) in others for _, others in sets if others):
            continue  # A cost file that was named beside its text, and is read with it.
        if Path(text).is_dir():
            remedy = "Name the transcripts, and give the costs with --ac-cost and --lm-cost"
            raise InputError("there are no files text, ac_cost and lm_cost", remedy, str(text))
        kaldi.read_files(text, costs or found, builder, encoding)
        files += map(source_name, [text, *(costs or found or ())])
    return files


def _documents(path: FilePath, encoding: str | None) -> Iterator[Document]:
    folder = Path(path)
    if os.fspath(path) != "-" and folder.is_dir():
        for file in sorted(files_under(folder), key=natural_order):
            yield Document.open(file, encoding, folder)
        return
    document = Document.open(path, encoding)
    listed = _listed_files(document, folder.parent)
    yield from (Document.open(file, encoding) for file in listed) if listed else [document]


def _listed_files(document: Document, beside: Path) -> list[Path]:
    """The files of a list such as SRILM's -nbest-files takes, if this is one."""
    first = next(document.head.filled_lines(), (0, ""))[1].strip()
    # os.path answers no for a line that cannot be a path, where pathlib raises.
    base = next((b for b in (Path(), beside) if os.path.isfile(b / first)), None)  # noqa: PTH113
    return [base / line.strip() for _, line in document.filled_lines()] if base else []


def _reader(
    format: str,
    documents: list[Document],
    manifest: "FilePath | TranscriptFile | None",
    encoding: str | None,
) -> Reader:
    if format in _READERS:
        return _READERS[format]
    if format == "nemo":
        if manifest is None:
            raise OptionError("NeMo's beams have no ids. Give their manifest with --manifest.")
        from lmtool.transcripts.transcript_file import read_manifest

        return partial(nemo.read, manifest=read_manifest(manifest, encoding))
    from lmtool.nbest.json_formats import json_reader

    return json_reader(format, documents)


def _note_rising_scores(lists: NbestLists) -> None:
    if RECOGNISER in lists.scores:
        steps = np.diff(lists.scores[RECOGNISER])
        steps[lists.starts[1:-1] - 1] = 0
        if (steps > 0).sum() > max(2, 9 * int((steps < 0).sum())):
            note(
                "The scores rise down each list, though the best should come first. "
                "If they are costs, give --lower-is-better."
            )
