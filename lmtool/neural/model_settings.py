"""A pretrained model's settings, read without importing transformers."""

from typing import Any

from lmtool.files.json_records import read_json_records
from lmtool.files.reading import read_lines
from lmtool.neural.pretrained import Pretrained


def setting(model: Pretrained, key: str, file: str = "config.json") -> Any:
    """None if the file or the key is absent."""
    path = model.folder / file
    records = read_json_records(list(read_lines(path)), str(path)) if path.is_file() else []
    return records[0].fields.get(key) if records else None
