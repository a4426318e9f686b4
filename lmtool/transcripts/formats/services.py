"""The JSON of speech services and of Vosk. Transcripts and n-best lists share these readers.

Keys are spelt here as `plain_key` makes them.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from lmtool.errors import excerpt
from lmtool.files.json_records import JsonRecord
from lmtool.progress import note
from lmtool.transcripts.columns import audio_stem
from lmtool.transcripts.formats.json_words import plain_key, read_word, read_words
from lmtool.transcripts.words import Word

_SAMPLE_RECORDS = 10
_SILENCE_KEYS = {"metadata", "requestid", "speecheventtype"}
_VOSK_KEYS = {"partial", "partialresult", "result", "text", "spk", "spkframes"}
_AZURE_SILENCE = ("NoMatch", "InitialSilenceTimeout", "BabbleTimeout")


class Result(NamedTuple):
    """The alternatives for one stretch of speech, best first. Silence has none.

    Attributes:
        confidences: One for each text: None, or a probability, or for Vosk a log score.
        words: The best text's words, where the service lists them.
        recording: Its name, in a file that holds several.
        is_final: False for a stream's interim result, which a later one replaces.
    """

    texts: Sequence[str] = ()
    confidences: Sequence[float | None] = ()
    words: tuple[Word, ...] = ()
    channel: str = ""
    recording: str = ""
    is_final: bool = True


class Service(NamedTuple):
    """`alternatives_option` is what makes the service write more than its best text."""

    fits: Callable[[JsonRecord], bool]
    results: Callable[[list[JsonRecord]], Iterator[Result]]
    alternatives_option: str | None = None


def service_of(records: Sequence[JsonRecord]) -> str | None:
    sample = list(map(_plain, records[:_SAMPLE_RECORDS]))
    return next((name for name, one in SERVICES.items() if any(map(one.fits, sample))), None)


def final_results(service: str, records: Sequence[JsonRecord]) -> list[Result]:
    records = list(map(_plain, records))
    results = list(SERVICES[service].results(records))
    has_content = any(record.fields.keys() - _SILENCE_KEYS for record in records)
    is_silent = not any(result.texts for result in results)
    if is_silent and has_content and not any(map(SERVICES[service].fits, records)):
        finding = f"this is no transcript in the {service} format"
        raise records[0].error(finding, "If the request failed, recognise the audio again")
    if results and not results[-1].is_final and any(results[-1].texts):
        note(
            f"{records[0].source} ends with an interim result, which was not read: "
            f"{excerpt(results[-1].texts[0])}. The stream may have been cut short."
        )
    return [result for result in results if result.is_final]


def by_recording(results: Sequence[Result], file_name: str) -> dict[str, list[Result]]:
    """Each channel of a recording that has several is a recording: `NAME-CHANNEL`."""
    has_channels = len({result.channel for result in results if result.texts}) > 1
    recordings: dict[str, list[Result]] = {}
    for result in results:
        name = (result.recording or file_name) + (f"-{result.channel}" if has_channels else "")
        recordings.setdefault(name, []).append(result)
    return recordings


def _plain(record: JsonRecord) -> JsonRecord:
    fields = {plain_key(key): value for key, value in record.fields.items()}
    return JsonRecord(fields, record.source, record.line)


def _children(record: JsonRecord, key: str) -> list[JsonRecord]:
    return list(map(_plain, record.records(key))) if key in record else []


def _keys(value: object, *path: str) -> set[str]:
    """The keys of the objects at a path, which goes through the first items of any arrays."""
    if isinstance(value, list):
        return {key for item in value[:_SAMPLE_RECORDS] for key in _keys(item, *path)}
    if not isinstance(value, dict):
        return set()
    fields = {plain_key(key): item for key, item in value.items()}
    return _keys(fields.get(path[0]), *path[1:]) if path else set(fields)


def _ranked(alternatives: list[JsonRecord], text_key: str) -> Result:
    confidences = [
        a.finite_number("confidence") if "confidence" in a else None for a in alternatives
    ]
    for alternative, confidence in zip(alternatives, confidences, strict=True):
        if confidence is not None and not 0 <= confidence <= 1:
            raise alternative.error(f"a confidence is {confidence:g}", "Give one from 0 to 1")
    words = read_words(alternatives[0].fields.get("words")) if alternatives else ()
    return Result([one.text(text_key) for one in alternatives], confidences, words)


def _check_status(record: JsonRecord, key: str, success: str) -> None:
    if key in record and (status := record.text(key)) != success:
        raise record.error(f"the status is {excerpt(status)}", "Recognise the audio again")


def _is_assemblyai(record: JsonRecord) -> bool:
    return {"audiourl", "status", "words"} <= record.fields.keys()


def _assemblyai(records: list[JsonRecord]) -> Iterator[Result]:
    for record in records:
        _check_status(record, "status", "completed")
        name = audio_stem(record.text("audiourl").partition("?")[0]) if len(records) > 1 else ""
        words = read_words(record.fields.get("words"), units_per_second=1000)
        yield Result([record.text("text")], [None], words, recording=name)


def _is_aws(record: JsonRecord) -> bool:
    results = record.fields.get("results")
    return "transcripts" in _keys(results) or "alternatives" in _keys(results, "segments")


def _aws(records: list[JsonRecord]) -> Iterator[Result]:
    """Only words have confidences, and their product would favour short hypotheses."""
    for record in records:
        results = _plain(record.record("results"))
        segments = [_children(one, "alternatives") for one in _children(results, "segments")]
        for alternatives in segments or [_children(results, "transcripts")]:
            items = _children(alternatives[0] if segments and alternatives else results, "items")
            words = (_token(item) for item in items if item.fields.get("type") != "punctuation")
            yield _ranked(alternatives, "transcript")._replace(words=tuple(words))


def _token(item: JsonRecord) -> Word:
    """AWS and Speechmatics put a word's times around its alternatives."""
    best = _children(item, "alternatives")[:1]
    return read_word(item.fields | (best[0].fields if best else {}))


def _is_azure(record: JsonRecord) -> bool:
    own_keys = {"recognizedphrases", "recognitionstatus", "combinedphrases"}
    return bool(own_keys & record.fields.keys()) or "lexical" in _keys(record.fields, "nbest")


def _azure(records: list[JsonRecord]) -> Iterator[Result]:
    """The text is the lexical form, with no digits or punctuation, where there is one."""
    for record in records:
        key = next((key for key in ("recognizedphrases", "phrases") if key in record), None)
        phrases = _children(record, key) if key else [record]
        if all("offsetinticks" in phrase for phrase in phrases):
            phrases.sort(key=lambda phrase: phrase.finite_number("offsetinticks"))
        for phrase in phrases:
            channel = str(phrase.fields.get("channel", ""))
            if (status := phrase.fields.get("recognitionstatus")) in _AZURE_SILENCE:
                yield Result(channel=channel)
            elif status != "EndOfDictation":
                _check_status(phrase, "recognitionstatus", "Success")
                if "nbest" in phrase:
                    result = _ranked(_children(phrase, "nbest"), "lexical")
                else:
                    result = _ranked([phrase], "text" if key == "phrases" else "displaytext")
                yield result._replace(channel=channel)


def _is_deepgram(record: JsonRecord) -> bool:
    paths = ("results", "channels"), ("channel",)
    return any("alternatives" in _keys(record.fields, *path) for path in paths)


def _deepgram(records: list[JsonRecord]) -> Iterator[Result]:
    for record in records:
        if "results" in record:
            for number, channel in enumerate(record.record("results").records("channels")):
                result = _ranked(_children(channel, "alternatives"), "transcript")
                yield result._replace(channel=str(number))
        elif isinstance(record.fields.get("channel"), dict):  # Other messages have no speech.
            index = record.get("channelindex", list) if "channelindex" in record else []
            result = _ranked(_children(record.record("channel"), "alternatives"), "transcript")
            is_final = bool(record.fields.get("isfinal", True))
            yield result._replace(channel="".join(map(str, index[:1])), is_final=is_final)


def _google_response(record: JsonRecord) -> JsonRecord:
    for key in ("response", "inlineresult", "transcript"):
        if isinstance(record.fields.get(key), dict):
            record = _plain(record.record(key))
    return record


def _is_google(record: JsonRecord) -> bool:
    """`results` is empty or absent for silence, and is an object by file for a batch."""
    fields = _google_response(record).fields
    if isinstance(results := fields.get("results"), dict):
        return any(key.startswith("gs://") for key in results)
    has_text = "transcript" in _keys(results, "alternatives")
    is_timed = bool({"resultendtime", "resultendoffset"} & _keys(results))
    return has_text or is_timed or "totalbilledtime" in fields or fields == {"results": []}


def _google(records: list[JsonRecord]) -> Iterator[Result]:
    for response in map(_google_response, records):
        if "error" in response:
            raise response.error("this request failed", "Recognise the audio again")
        if isinstance(response.fields.get("results"), dict):
            for uri in (by_file := response.record("results")).fields:
                found = _google([_plain(by_file.record(uri))])
                yield from (result._replace(recording=audio_stem(uri)) for result in found)
            continue
        if not (results := _children(response, "results")) and "speecheventtype" not in response:
            yield Result()
        for one in results:
            alternatives = _children(one, "alternatives")
            for alternative in alternatives:  # Empty texts are left out of the JSON.
                alternative.fields.setdefault("transcript", "")
            result = _ranked(alternatives, "transcript")
            # With diarisation, a last result repeats all the words, and has no transcript.
            if any(map(str.strip, result.texts)) or len(results) == 1:
                yield result._replace(
                    confidences=[c or None for c in result.confidences],  # 0 means unset.
                    channel=str(one.fields.get("channeltag") or ""),
                    is_final=bool(one.fields.get("isfinal", "stability" not in one)),
                )


def _is_ibm(record: JsonRecord) -> bool:
    keys = {*record.fields, *_keys(record.fields, "results")}
    return "results" in record and ("resultindex" in keys or {"final", "alternatives"} <= keys)


def _ibm(records: list[JsonRecord]) -> Iterator[Result]:
    for record in records:
        _check_status(record, "status", "completed")
        for one in _children(record, "results"):
            if "results" in one:  # A job holds whole responses.
                yield from _ibm([one])
                continue
            alternatives = one.records("alternatives")
            result = _ranked(alternatives, "transcript")
            words = _ibm_words(alternatives[0]) if alternatives else ()
            yield result._replace(words=words, is_final=bool(one.fields.get("final", True)))


def _ibm_words(best: JsonRecord) -> tuple[Word, ...]:
    """IBM lists words as arrays of `[word, start, end]` and of `[word, confidence]`."""
    words: dict[int, dict[str, object]] = {}
    for key, names in (("timestamps", ("start", "end")), ("word_confidence", ("confidence",))):
        for place, row in enumerate(best.get(key, list) if key in best else []):
            cells = best.checked(row, list, f"an item of {key!r}")
            words.setdefault(place, {}).update(zip(("word", *names), cells, strict=False))
    return tuple(map(read_word, words.values()))


def _rev(records: list[JsonRecord]) -> Iterator[Result]:
    for monologue in (one for record in records for one in record.records("monologues")):
        elements = monologue.records("elements")  # Spaces are elements too.
        words = (read_word(one.fields) for one in elements if one.fields.get("type") != "punct")
        yield Result(["".join(one.text("value") for one in elements)], [None], tuple(words))


def _speechmatics(records: list[JsonRecord]) -> Iterator[Result]:
    """Each item is a word or a punctuation mark, so a channel is one result."""
    channels: dict[str, tuple[list[str], list[Word]]] = {}
    is_spaced = True
    for record in records:
        header = _plain(record.record("metadata")) if "metadata" in record else record
        if "languagepackinfo" in header:  # Chinese and Japanese have no space between words.
            is_spaced = header.record("languagepackinfo").fields.get("word_delimiter") != ""
        is_interim = record.fields.get("message") == "AddPartialTranscript"
        for item in [] if is_interim else _children(record, "results"):
            pieces, words = channels.setdefault(str(item.fields.get("channel", "")), ([], []))
            attachment = item.fields.get("attachesto")
            if pieces and attachment in ("previous", "both"):
                pieces.pop()
            content = "".join(one.text("content") for one in _children(item, "alternatives")[:1])
            pieces += [content, " " if is_spaced and attachment not in ("next", "both") else ""]
            if content and item.fields.get("type") != "punctuation":
                words.append(_token(item))
    for channel, (pieces, words) in channels.items():
        yield Result(["".join(pieces)], [None], tuple(words), channel)


def _is_speechmatics(record: JsonRecord) -> bool:
    is_listed = "content" in _keys(record.fields, "results", "alternatives")
    is_silent = record.fields.get("results") == [] and "job" in record and "format" in record
    return is_listed or is_silent or record.fields.get("message") == "RecognitionStarted"


def _is_vosk(record: JsonRecord) -> bool:
    """A log of bare `{"text": ...}` objects is ordinary JSON Lines."""
    is_marked = "partial" in record or "conf" in _keys(record.fields, "result")
    is_listed = "text" in _keys(record.fields, "alternatives") and "text" not in record
    return is_listed or (is_marked and record.fields.keys() <= _VOSK_KEYS)


def _vosk(records: list[JsonRecord]) -> Iterator[Result]:
    for record in records:
        if "partial" in record.fields:
            yield Result([record.text("partial")], [None], is_final=False)
            continue
        alternatives = record.records("alternatives") if "alternatives" in record else [record]
        scores = [0.0 if one is record else one.number("confidence") for one in alternatives]
        words = read_words(alternatives[0].fields.get("result")) if alternatives else ()
        yield Result([one.text("text") for one in alternatives], scores, words)


# IBM's results would pass for Google's.
SERVICES = {
    "assemblyai": Service(_is_assemblyai, _assemblyai),
    "aws": Service(_is_aws, _aws, "ShowAlternatives"),
    "azure": Service(_is_azure, _azure, "the detailed output format"),
    "deepgram": Service(_is_deepgram, _deepgram),
    "ibm": Service(_is_ibm, _ibm, "max_alternatives"),
    "google": Service(_is_google, _google, "maxAlternatives"),
    "rev": Service(lambda record: "monologues" in record, _rev),
    "speechmatics": Service(_is_speechmatics, _speechmatics),
    "vosk": Service(_is_vosk, _vosk, "SetMaxAlternatives"),
}
