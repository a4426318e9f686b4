"""Lines of transcripts, as `rescore` writes them."""

import re
from collections.abc import Iterator, Mapping

from lmtool.transcripts.columns import ID_ALIASES as ID_ALIASES
from lmtool.transcripts.formats.kaldi_text import kaldi_entries as kaldi_entries


def transcript_lines(texts: Mapping[str, str], format: str) -> Iterator[str]:
    layout = {"kaldi": "{id} {text}", "trn": "{text} ({id})", "plain": "{text}"}[format]
    for key, text in texts.items():
        # A space in an id would turn the rest of it into words.
        yield layout.format(id=re.sub(r"\s", "_", key), text=text).strip(" ")
