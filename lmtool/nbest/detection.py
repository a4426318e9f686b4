"""Which format a file of n-best lists is in. Where two fit equally, the user must say."""

from itertools import islice
from pathlib import Path

from lmtool.errors import InputError, excerpt
from lmtool.files.json_records import looks_like_json
from lmtool.nbest import kaldi, moses, native, nemo, pocketsphinx, srilm
from lmtool.nbest.document import Document

_SAMPLE_LINES = 1000
_LINE_FORMATS = {
    "moses": moses.fits_line,
    "srilm": srilm.fits_line,
    "native": native.fits_line,
    "nemo": nemo.fits_line,
    "pocketsphinx": pocketsphinx.fits_line,
}


def detect_format(documents: list[Document]) -> str:
    """The longest file says most. The reader will refuse any that is in another format."""
    filled = [document for document in documents if any(document.head.filled_lines())]
    if not filled:
        return "native"
    longest = max(filled, key=lambda document: len(document.content))
    if not looks_like_json(longest.head.lines):
        return _format_of(longest.head)
    from lmtool.nbest.json_formats import json_format

    return json_format(longest)


def _format_of(document: Document) -> str:
    if srilm.has_header(document):
        return "srilm"
    if native.table_header(document):
        return "table"
    sample = [line for _, line in islice(document.filled_lines(), _SAMPLE_LINES)]
    return _line_format(document, sample)


def _line_format(document: Document, sample: list[str]) -> str:
    """The format that fits most lines. Its reader will name any line that does not fit."""
    fitting = {name: sum(map(fits, sample)) for name, fits in _LINE_FORMATS.items()}
    most = max(fitting.values())
    best = [name for name, count in fitting.items() if count == most]
    if most < len(sample) / 2:
        remedy = (
            "Write `id score words...`, or a header with id, score and text, or give --format. "
            "If these are references, give them with --ref"
        )
        if sample[0].startswith(("VERSION=", "UTTERANCE=")):
            remedy = "For lattices, give --format slf; in Python, use lmtool.read_lattices"
        elif kaldi.has_ranked_keys(sample):
            remedy += "; if they are Kaldi's lists, give their --ac-cost and --lm-cost"
        finding = f"{excerpt(sample[0])} is in no known n-best format"
        raise InputError(finding, remedy, document.source, next(document.filled_lines())[0])
    if "moses" in best:
        return "moses"
    if "pocketsphinx" in best and ".hyp" in Path(document.source).suffixes:
        return "pocketsphinx"
    # Every line of three SRILM columns is also a native line, but a score makes an odd id.
    if best == ["srilm", "native"] and not all(
        line.split(maxsplit=1)[0].isdigit() for line in sample
    ):
        return "srilm"
    if len(best) > 1:
        flags = " or ".join(f"--format {name}" for name in best)
        finding = f"the lines fit the formats {' and '.join(best)} equally well"
        raise InputError(finding, f"Give {flags}", document.source)
    return best[0]
