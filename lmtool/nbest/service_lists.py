"""Lists from speech services and Vosk, which cut a recording into segments and give no ids."""

import math

from lmtool.nbest.builder import RECOGNISER, ListBuilder
from lmtool.nbest.document import Document, Reader
from lmtool.progress import note
from lmtool.transcripts.columns import AUDIO_SUFFIX
from lmtool.transcripts.formats.services import SERVICES, Result, by_recording, final_results

_MIN_CONFIDENCE = 1e-6


def service_reader(service: str, documents: list[Document]) -> Reader:
    """All the files are looked at first, since either all lists have scores or none has."""
    found = {document: final_results(service, document.records) for document in documents}
    is_vosk, is_only_file = service == "vosk", len(documents) == 1
    lists = [result for results in found.values() for result in results if len(result.texts) > 1]
    has_scores = bool(lists) and all(None not in result.confidences for result in lists)
    if not lists and (option := SERVICES[service].alternatives_option):
        note(f"There are no alternatives to choose from. Recognise the audio with {option}.")
    elif has_scores and not is_vosk:
        note("Each score is the natural log of the service's confidence.")
    elif not has_scores and any(any(result.confidences) for result in lists):
        note("Only some alternatives have a confidence, so none was used.")

    def scores(confidence: float | None) -> dict[str, float]:
        if is_vosk:  # Despite its name, its confidence is a log score in nats, and often positive.
            return {RECOGNISER: confidence or 0.0}
        probability = max(1 if confidence is None else confidence, _MIN_CONFIDENCE)
        return {RECOGNISER: math.log(probability)} if has_scores else {}

    def read(document: Document, builder: ListBuilder) -> None:
        results = found[document] or [Result()]
        # Vosk's FinalResult() is empty when the speech ended in an earlier segment.
        if is_vosk and not is_only_file:
            while len(results) > 1 and not "".join(results[-1].texts).strip():
                results.pop()
        file_name = document.name if is_vosk else AUDIO_SUFFIX.sub("", document.name)
        recordings = by_recording(results, file_name)
        builder.has_ids = not is_only_file or len(recordings) > 1
        for name, group in recordings.items():
            for number, result in enumerate(group, 1):
                key = name if len(group) == 1 else f"{name}-{number}"
                key = key if builder.has_ids else str(number)
                rows = zip(result.texts or [""], result.confidences or [None], strict=True)
                for text, confidence in rows:
                    builder.add(key, text, scores(confidence))

    return read
