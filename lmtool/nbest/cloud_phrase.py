"""What the readers of the cloud recognisers find."""

from typing import NamedTuple

from lmtool.files.json_records import JsonRecord


class Phrase(NamedTuple):
    """The alternatives for one stretch of speech, best first. A confidence may be absent."""

    texts: list[str]
    confidences: list[float | None]
    channel: str = ""
    recording: str | None = None
    """Only for a file that holds several."""


SILENCE = Phrase([], [])


def plain_keys(record: JsonRecord) -> JsonRecord:
    """Keys are spelt in several ways: `NBest` and `nBest`, `isFinal` and `is_final`."""
    fields = {key.replace("_", "").lower(): value for key, value in record.fields.items()}
    return JsonRecord(fields, record.source, record.line)


def children(record: JsonRecord, key: str) -> list[JsonRecord]:
    return list(map(plain_keys, record.records(key))) if key in record else []


def confidence(alternative: JsonRecord) -> float | None:
    if "confidence" not in alternative:
        return None
    if not 0 <= (value := alternative.finite_number("confidence")) <= 1:
        raise alternative.error(f"a confidence is {value:g}", "Give one from 0 to 1")
    return value
