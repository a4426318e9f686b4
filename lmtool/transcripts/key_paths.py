"""Values within JSON records, named by a path of keys such as `supervisions.text`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from lmtool.files.json_records import JsonRecord
from lmtool.files.tables import column_name

_SAMPLE_ITEMS = 20


def with_paths(records: list[JsonRecord], *paths: str | None) -> list[JsonRecord]:
    """Each record also gets what it has at the paths, under a key that is the path."""
    nested = [column_name(path) for path in paths if path and "." in path]
    return [_with_values(record, nested) for record in records] if nested else records


def _with_values(record: JsonRecord, paths: list[str]) -> JsonRecord:
    found = {path: value_at(record.fields, path.split(".")) for path in paths}
    return replace(record, fields={p: v for p, v in found.items() if v is not None} | record.fields)


def value_at(value: object, path: Sequence[str]) -> object:
    """A number picks an item of an array, from 0. With none, the texts of all items are joined."""
    if not path:
        return value
    if isinstance(value, dict):
        items = (item for key, item in value.items() if column_name(key) == path[0])
        return value_at(next(items, None), path[1:])
    if not isinstance(value, list):
        return None
    if path[0].isdecimal() and len(path[0]) < 10:
        return value_at(value[int(path[0])], path[1:]) if int(path[0]) < len(value) else None
    if all(isinstance(item, dict) and type(item.get("start")) in (int, float) for item in value):
        value = sorted(value, key=lambda item: item["start"])
    found = [value_at(item, path) for item in value]
    texts = [text.strip() for text in found if isinstance(text, str)]
    return " ".join(texts) if len(texts) == len(found) else None


def string_paths(records: Sequence[JsonRecord]) -> list[str]:
    """The paths of the first records' strings, those with the longest text first."""
    strings = [pair for record in records[:_SAMPLE_ITEMS] for pair in _strings(record.fields, "")]
    strings.sort(key=lambda pair: (-pair[1].count(" "), -len(pair[1])))
    return list(dict.fromkeys(path for path, _ in strings))


def _strings(value: object, path: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, str):
        yield path[1:], value
    elif isinstance(value, dict):
        for key, item in value.items():
            yield from _strings(item, f"{path}.{column_name(key)}")
    elif isinstance(value, list) and value:
        # Alternatives are ranked, so they must not be joined as segments are.
        if any(part in path.rpartition(".")[2] for part in ("alternative", "best", "hyp")):
            yield from _strings(value[0], f"{path}.0")
            return
        for item in value[:_SAMPLE_ITEMS]:
            yield from _strings(item, path)
