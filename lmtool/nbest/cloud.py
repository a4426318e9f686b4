"""Lists from Google, Azure and AWS, which cut a recording into phrases and give no log scores."""

import math
from collections import defaultdict
from collections.abc import Callable

from lmtool.nbest import aws, azure, google
from lmtool.nbest.builder import RECOGNISER, ListBuilder
from lmtool.nbest.cloud_phrase import SILENCE, Phrase, plain_keys
from lmtool.nbest.document import Document
from lmtool.progress import note
from lmtool.transcripts.columns import AUDIO_SUFFIX

SERVICES = {"aws": aws, "azure": azure, "google": google}

_MIN_CONFIDENCE = 1e-6


def service_of(document: Document) -> str | None:
    records = list(map(plain_keys, document.records[:10]))
    return next((name for name, one in SERVICES.items() if any(map(one.fits, records))), None)


def reader(service: str, documents: list[Document]) -> Callable[[Document, ListBuilder], None]:
    """All the files are looked at first, since either all lists have scores or none has."""
    found: dict[Document, list[Phrase]] = {
        document: [p for r in document.records for p in SERVICES[service].phrases(plain_keys(r))]
        for document in documents
    }
    rivals = [p for phrases in found.values() for p in phrases if len(p.texts) > 1]
    has_scores = bool(rivals) and all(None not in phrase.confidences for phrase in rivals)
    if has_scores:
        note("Each score is the natural log of the service's confidence.")
    elif any(confidence for phrase in rivals for confidence in phrase.confidences):
        note("Only some alternatives have a confidence, so none was used.")

    def read(document: Document, lists: ListBuilder) -> None:
        for key, phrase in _with_ids(found[document], document, lists, len(documents) == 1):
            for text, confidence in zip(
                phrase.texts or [""], phrase.confidences or [None], strict=True
            ):
                score = math.log(max(1 if confidence is None else confidence, _MIN_CONFIDENCE))
                lists.add(key, text, {RECOGNISER: score} if has_scores else {})

    return read


def _with_ids(
    phrases: list[Phrase], document: Document, lists: ListBuilder, is_only_file: bool
) -> list[tuple[str, Phrase]]:
    """One recording is numbered from 1. Among several, ids are `NAME[-CHANNEL][-NUMBER]`."""
    has_channels = len({phrase.channel for phrase in phrases if phrase.texts}) > 1
    recordings = defaultdict(list)
    for phrase in phrases or [SILENCE]:
        name = phrase.recording or AUDIO_SUFFIX.sub("", document.name)
        recordings[f"{name}-{phrase.channel}" if has_channels else name].append(phrase)
    if is_only_file and len(recordings) == 1:
        lists.has_ids = False
        return [(str(number), phrase) for number, phrase in enumerate(phrases or [SILENCE], 1)]
    return [
        (name if len(group) == 1 else f"{name}-{number}", phrase)
        for name, group in recordings.items()
        for number, phrase in enumerate(group, 1)
    ]
