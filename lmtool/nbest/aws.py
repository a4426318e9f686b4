"""Amazon Transcribe with `ShowAlternatives`: `results.segments`, each with `alternatives`.

Only words have confidences, and their product would favour short hypotheses, so rank stands in.
"""

from collections.abc import Iterator

from lmtool.files.json_records import JsonRecord
from lmtool.nbest.cloud_phrase import SILENCE, Phrase, children, plain_keys


def fits(record: JsonRecord) -> bool:
    results = record.fields.get("results")
    return isinstance(results, dict) and bool({"transcripts", "segments"} & results.keys())


def phrases(record: JsonRecord) -> Iterator[Phrase]:
    results = plain_keys(record.record("results"))
    if not (segments := children(results, "segments")):
        if any(whole.text("transcript") for whole in children(results, "transcripts")):
            remedy = "Start the job with ShowAlternatives and MaxAlternatives"
            raise record.error("there are no alternatives", remedy)
        yield SILENCE
    for segment in segments:
        texts = [one.text("transcript") for one in children(segment, "alternatives")]
        yield Phrase(texts, [None] * len(texts))
