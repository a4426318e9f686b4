"""Kaldi's `nbest-to-linear` output: transcripts keyed `utterance-rank`, and two files of costs."""

import re
from pathlib import Path

from lmtool.files import FilePath
from lmtool.files.listing import natural_order
from lmtool.nbest.builder import ListBuilder
from lmtool.nbest.document import Document
from lmtool.nbest.keyed_files import numbers_for, read_keyed
from lmtool.nbest.lists import FIRST_PASS_LM, RECOGNISER
from lmtool.progress import note
from lmtool.transcripts.id_detection import first_words

_CUSTOMARY_LM_WEIGHT = 10.0
_TEXT_NAMES = ("text", "words_text", "words")
_AC_COST_NAMES = ("ac_cost", "acwt")
_LM_COST_NAMES = ("lm_cost", "lmwt.withlm", "lmwt")
_KEY = re.compile(r"(.+)-([0-9]{1,9})")

CostFiles = tuple[FilePath, FilePath]
"""The acoustic costs and the LM costs."""


def find_files(path: Path) -> tuple[Path, CostFiles] | None:
    """The three files under their usual names, given their folder or the transcripts."""
    folder = path if path.is_dir() else path.parent
    text, ac_cost, lm_cost = (
        _first_present(folder, names) for names in (_TEXT_NAMES, _AC_COST_NAMES, _LM_COST_NAMES)
    )
    if not path.is_dir():
        text = path if path.name.partition(".")[0] in _TEXT_NAMES else None
    return (text, (ac_cost, lm_cost)) if text and ac_cost and lm_cost else None


def job_folders(folder: Path) -> list[Path]:
    """The subfolders that hold lists, such as the `archives.N` of rnnlmrescore.sh."""
    below = folder.iterdir() if folder.is_dir() and not find_files(folder) else ()
    return sorted((job for job in below if job.is_dir() and find_files(job)), key=natural_order)


def split_ranked_id(key: str) -> tuple[str, int] | None:
    return (match[1], int(match[2])) if (match := _KEY.fullmatch(key)) else None


def has_ranked_keys(lines: list[str]) -> bool:
    """Whether the keys end in a rank, and the first is 1."""
    keys = first_words(lines)
    return keys[0].endswith("-1") and all(map(_KEY.fullmatch, keys))


def _first_present(folder: Path, names: tuple[str, ...]) -> Path | None:
    paths = (folder / f"{name}{suffix}" for name in names for suffix in ("", ".txt", ".gz"))
    return next((path for path in paths if path.is_file()), None)


def read_files(
    text: FilePath, costs: CostFiles | None, lists: ListBuilder, encoding: str | None
) -> None:
    document = Document.open(text, encoding)
    texts = read_keyed(document)
    columns = {}
    for name, path in zip((RECOGNISER, FIRST_PASS_LM), costs or (), strict=False):
        cost_file = Document.open(path, encoding)
        lists.source = cost_file.source
        cells = read_keyed(cost_file)
        columns[name] = [-cost for cost in numbers_for(texts, cells, cost_file)]
        for key, score in zip(texts, columns[name], strict=True):
            lists.check_score(name, score, cells[key][0])
    lists.source = lists.origin = document.source
    lists.first_pass_lm_weight = _CUSTOMARY_LM_WEIGHT if costs else 0.0
    for row, (key, (line, words)) in enumerate(texts.items()):
        if not (match := _KEY.fullmatch(key)):
            raise document.wrong_line(line, "utterance-rank words...")
        scores = {name: column[row] for name, column in columns.items()}
        lists.add(match[1], words, scores, line, int(match[2]))
    if "".join(words.replace(" ", "") for _, words in texts.values()).isdigit():
        note(
            f"The words in {document.source} are all numbers. If they are Kaldi's word ids, "
            "convert them first: int2sym.pl -f 2- words.txt"
        )
