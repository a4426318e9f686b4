"""The formats of n-best lists that are JSON: which one a file is in, and its reader.

They are imported only for JSON, since start-up is most of a short run.
"""

from lmtool.nbest import hyporadise, mlm_scoring, native
from lmtool.nbest.document import Document, Reader
from lmtool.nbest.service_lists import service_reader
from lmtool.transcripts.formats.services import service_of

_READERS: dict[str, Reader] = {
    "jsonl": native.read_json_lines,
    "mlm-scoring": mlm_scoring.read,
    "hyporadise": hyporadise.read,
}


def json_format(document: Document) -> str:
    if not document.records:
        return "jsonl"
    if service := service_of(document.records):
        return service
    first = document.records[0]
    if hyporadise.fits_record(first):
        return "hyporadise"
    if mlm_scoring.fits_record(first):
        return "mlm-scoring"
    if "audio_filepath" in first:
        raise first.error("this is a NeMo manifest", "Name the beams, and give it with --manifest")
    if "weights" in first:
        raise first.error("these are weights", "Name the n-best lists, and give it with --weights")
    return "jsonl"


def json_reader(format: str, documents: list[Document]) -> Reader:
    return _READERS.get(format) or service_reader(format, documents)
