"""Azure Speech: `NBest` in the detailed format of its SDK and REST API, or in a batch's phrases.

The text is the lexical form: the words as spoken, with no digits or punctuation.
"""

from collections.abc import Iterator

from lmtool.errors import excerpt
from lmtool.files.json_records import JsonRecord
from lmtool.nbest.cloud_phrase import SILENCE, Phrase, children, confidence

_SILENT_STATUSES = ("NoMatch", "InitialSilenceTimeout", "BabbleTimeout")


def fits(record: JsonRecord) -> bool:
    return (
        "recognizedphrases" in record
        or "recognitionstatus" in record
        or (
            isinstance(nbest := record.fields.get("nbest"), list)
            and any(isinstance(one, dict) and {"Lexical", "lexical"} & one.keys() for one in nbest)
        )
    )


def phrases(record: JsonRecord) -> Iterator[Phrase]:
    results = children(record, "recognizedphrases") if "recognizedphrases" in record else [record]
    if all("offsetinticks" in result for result in results):
        results.sort(key=lambda result: result.finite_number("offsetinticks"))
    for result in results:
        status = result.text("recognitionstatus") if "recognitionstatus" in result else "Success"
        channel = str(result.fields.get("channel", ""))
        if status in _SILENT_STATUSES:
            yield SILENCE._replace(channel=channel)
        elif status == "Success":
            if "nbest" not in result:
                raise result.error("there is no NBest", "Ask Azure for the detailed output format")
            alternatives = children(result, "nbest")
            texts = [one.text("lexical") for one in alternatives]
            yield Phrase(texts, list(map(confidence, alternatives)), channel)
        elif status != "EndOfDictation":
            raise result.error(f"the status is {excerpt(status)}", "Recognise the audio again")
