"""Google Cloud Speech-to-Text, v1 and v2: `results`, each with `alternatives`."""

from collections.abc import Iterator

from lmtool.files.json_records import JsonRecord
from lmtool.nbest.cloud_phrase import SILENCE, Phrase, children, confidence, plain_keys
from lmtool.transcripts.columns import audio_stem

_WRAPPERS = ("response", "inlineresult", "transcript")


def fits(record: JsonRecord) -> bool:
    """`results` is absent for silence, and is an object by file for a batch."""
    results = _unwrapped(record).fields.get("results")
    if isinstance(results, dict):
        return any(key.startswith("gs://") for key in results)
    is_listed = isinstance(results, list) and all(isinstance(item, dict) for item in results)
    return (is_listed and "score" not in record) or "totalbilledtime" in record


def phrases(record: JsonRecord) -> Iterator[Phrase]:
    response = _unwrapped(record)
    if "error" in response:
        raise record.error("this request failed", "Recognise the audio again")
    if isinstance(response.fields.get("results"), dict):
        by_file = response.record("results")
        for uri in by_file.fields:
            found = phrases(plain_keys(by_file.record(uri)))
            yield from (phrase._replace(recording=audio_stem(uri)) for phrase in found)
        return
    results = children(response, "results")
    if not results and "speecheventtype" not in response:
        yield SILENCE
    for result in filter(_is_final, results):
        alternatives = children(result, "alternatives")
        texts = [one.text("transcript") if "transcript" in one else "" for one in alternatives]
        # With diarisation, a last result repeats all the words, and has no transcript.
        if any(map(str.strip, texts)) or len(results) == 1:
            # A confidence of 0 means that none was set.
            confidences = [confidence(one) or None for one in alternatives]
            yield Phrase(texts, confidences, str(result.fields.get("channeltag") or ""))


def _unwrapped(record: JsonRecord) -> JsonRecord:
    for key in _WRAPPERS:
        if isinstance(record.fields.get(key), dict):
            record = plain_keys(record.record(key))
    return record


def _is_final(result: JsonRecord) -> bool:
    """A stream's interim results have a stability, and JSON may leave out `isFinal: false`."""
    return bool(result.fields.get("isfinal", "stability" not in result))
