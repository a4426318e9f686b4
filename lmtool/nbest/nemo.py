"""NeMo's beams: `text<TAB>score`, the same number of lines for each entry of a manifest."""

import re

from lmtool.errors import InputError
from lmtool.files.tables import is_number
from lmtool.nbest.builder import ListBuilder
from lmtool.nbest.document import Document
from lmtool.nbest.lists import RECOGNISER
from lmtool.progress import note
from lmtool.transcripts.utterances import Transcripts

_WIDTH_IN_NAME = re.compile(r"(?:preds_out_width|_bw|_size)([0-9]{1,9})(?![0-9])")


def fits_line(line: str) -> bool:
    fields = line.rstrip().split("\t")
    return len(fields) == 2 and is_number(fields[1].strip())


def read(document: Document, lists: ListBuilder, manifest: Transcripts) -> None:
    rows = [(number, *line.rstrip().rpartition("\t")) for number, line in document.filled_lines()]
    for number, _, tab, _ in rows:
        if not tab:
            raise document.wrong_line(number, "words<TAB>score")
    named = _WIDTH_IN_NAME.search(document.name)
    width = int(named[1]) if named else len(rows) // len(manifest)
    if not rows or len(rows) != width * len(manifest):
        raise InputError(
            f"{len(rows):,} beams are not {f'{width:,}' if named else 'the same number'} for each "
            f"of the {len(manifest):,} entries of {manifest.source}",
            "Give the manifest that was decoded. If the beams vary in number, add ids to them",
            document.source,
        )
    if not named:
        note(
            f"{document.source} does not name its beam width. It was taken to be {width:,} for "
            f"each of the {len(manifest):,} utterances. If their numbers of beams vary, add ids."
        )
    ids = list(manifest)
    scores = document.numbers([(number, score.strip()) for number, _, _, score in rows])
    for row, (number, text, _, _) in enumerate(rows):
        lists.add(ids[row // width], text, {RECOGNISER: scores[row]}, number)
    lists.has_ids = manifest.has_ids
    if any(manifest.values()):
        lists.references.update(manifest)
