"""ESPnet2 decode folders: `1best_recog/text`, `1best_recog/score`, `2best_recog/text`..."""

import re
from pathlib import Path

from lmtool.errors import InputError
from lmtool.files.listing import natural_order
from lmtool.nbest.builder import ListBuilder
from lmtool.nbest.document import Document
from lmtool.nbest.keyed_files import numbers_for, read_keyed
from lmtool.nbest.lists import RECOGNISER
from lmtool.progress import note

_RANK_FOLDER = re.compile(r"([0-9]+)best_recog(_spk[0-9]+)?")
_TENSOR = re.compile(r"^tensor\(\s*([^,)\s]*).*")


def rank_folders(folder: Path) -> list[Path]:
    """Job by job, and rank by rank within a job, both in numeric order."""
    found = [folder, *folder.rglob("*best_recog*")]
    return sorted((path for path in found if _RANK_FOLDER.fullmatch(path.name)), key=natural_order)


def read_folder(folder: Path, lists: ListBuilder, encoding: str | None) -> list[Path]:
    """Add the lists under `folder`, and return the files that were read."""
    files = []
    for ranked in rank_folders(folder):
        if ranked == folder:
            note(f"{folder} is one rank of ESPnet's lists. The folder above it holds them all.")
        if not (ranked / "text").exists():
            remedy = "Decode with a tokenizer, so that ESPnet writes words"
            raise InputError("there is no file named text", remedy, str(ranked))
        files += [ranked / "text", ranked / "score"]
        texts = read_keyed(Document.open(ranked / "text", encoding))
        score_file = Document.open(ranked / "score", encoding)
        cells = {
            key: (line, _TENSOR.sub(r"\1", value))
            for key, (line, value) in read_keyed(score_file).items()
        }
        rank, _, speaker = ranked.name.partition("best_recog")
        lists.source, lists.origin = score_file.source, str(ranked.parent)
        for key, score in zip(texts, numbers_for(texts, cells, score_file), strict=True):
            lists.add(key + speaker, texts[key][1], {RECOGNISER: score}, cells[key][0], int(rank))
    return files
