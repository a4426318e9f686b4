"""The formats of n-best lists that are JSON: which one a file is in, and its reader.

They are imported only for JSON, since start-up is most of a short run.
"""

from functools import partial

from lmtool.nbest import cloud, hyporadise, mlm_scoring, native, vosk
from lmtool.nbest.document import Document, Reader


def json_format(document: Document) -> str:
    if not document.records:
        return "jsonl"
    if service := cloud.service_of(document):
        return service
    first = document.records[0]
    if any("alternatives" in record for record in document.records):
        return "vosk"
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
    if format in cloud.SERVICES:
        return cloud.reader(format, documents)
    readers: dict[str, Reader] = {
        "jsonl": native.read_json_lines,
        "vosk": partial(vosk.read, is_only_file=len(documents) == 1),
        "mlm-scoring": mlm_scoring.read,
        "hyporadise": hyporadise.read,
    }
    return readers[format]
