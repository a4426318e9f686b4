"""The formats that need no more than a pattern for each line."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice, pairwise

from lmtool.transcripts.formats.json_words import read_word
from lmtool.transcripts.formats.subtitles import NUMBERED_SPEAKER, without_speakers
from lmtool.transcripts.id_detection import count_the_lines
from lmtool.transcripts.request import Entry, Request
from lmtool.transcripts.utterances import NO_TIMES, Span, Transcripts

_TRN_ID = re.compile(r"\(([^()\s]+)(?: -?[0-9]+)?\)\s*$")  # PocketSphinx adds a score.
_TIME = r"([0-9]{1,12}(?:\.[0-9]+)?)"
_TIMED_LINE = re.compile(rf"\s*{_TIME}\s+{_TIME}(?:\s+(.*)|$)")
_SAMPLE_LINES = 100


def is_content(line: str) -> bool:
    """In all of NIST's formats, `;;` starts a comment."""
    return line.lstrip()[:2] not in ("", ";;")


def read_plain(request: Request) -> Transcripts:
    """One utterance on each line, with no ids."""
    return request.collect("plain", _whole_lines(request))


def _whole_lines(request: Request) -> Iterator[Entry]:
    return (Entry(number, None, line.strip()) for number, line in enumerate(request.lines, 1))


def is_dialogue(request: Request) -> bool:
    return bool(NUMBERED_SPEAKER.match(next(filter(str.strip, request.lines), "")))


def read_dialogue(request: Request) -> Transcripts:
    """Lines that start with a speaker's label, as in WhisperX's .txt. It would pass for an id."""
    entries = (entry for entry in _whole_lines(request) if entry.text)
    return request.collect("dialogue", without_speakers(entries, request.source))


def read_kaldi(request: Request) -> Transcripts:
    """Kaldi's `text`: an id, then the words."""
    return request.collect("kaldi", (Entry(*fields) for fields in kaldi_entries(request.lines)))


def kaldi_entries(lines: Sequence[str]) -> Iterator[tuple[int, str, str]]:
    for number, line in enumerate(lines, 1):
        if fields := line.split(maxsplit=1):
            yield number, fields[0], fields[1].rstrip() if len(fields) > 1 else ""


def is_trn(request: Request) -> bool:
    filled = list(filter(is_content, request.lines))
    ids = [match[1] for line in filled if (match := _TRN_ID.search(line[-1000:]))]
    # A closing "(laughs)" is no id. Where only a few lines lack theirs, the reader names one.
    return len(ids) > len(filled) / 2 and (
        all(re.search(r"[0-9_-]", utterance_id) for utterance_id in ids)
        or len(set(ids)) == len(filled) > 1
    )


def read_trn(request: Request) -> Transcripts:
    """sclite's trn: the words, then the id in parentheses."""
    return request.collect("trn", trn_entries(request))


def trn_entries(request: Request) -> Iterator[Entry]:
    for number, line in enumerate(request.lines, 1):
        if is_content(line):
            if not (match := _TRN_ID.match(line, max(line.rfind("("), 0))):
                remedy = "End every trn line with its id, as in `turn it on (utt-1)`"
                raise request.error("the line has no id in parentheses", remedy, number)
            yield Entry(number, match[1], line[: match.start()].strip())


def is_numbered(request: Request) -> bool:
    if request.lines[0].strip() not in ("0", "1"):
        return False
    numbers = [line.strip() for line in "\n".join(request.lines).rstrip().split("\n")[::2]]
    has_words = any(line.strip() and not line.strip().isdigit() for line in request.lines[1::2])
    return len(numbers) > 1 and count_the_lines(numbers) and has_words


def read_numbered(request: Request) -> Transcripts:
    """Lines that take turns: a number, then that utterance's words."""
    lines = [line.strip() for line in "\n".join(request.lines).rstrip().split("\n")]
    entries = []
    for index in range(0, len(lines), 2):
        if not lines[index].isdigit():
            remedy = "Put a number on one line and its words on the next"
            raise request.error("the line is not a number", remedy, index + 1)
        entries.append(Entry(index + 1, lines[index], "".join(lines[index + 1 : index + 2])))
    return request.collect("numbered", entries)


def is_timed(request: Request) -> bool:
    lines = list(islice(filter(str.strip, request.lines), _SAMPLE_LINES))
    matches = list(filter(None, map(_TIMED_LINE.match, lines)))
    times = [(float(match[1]), float(match[2])) for match in matches]
    if request.column or len(matches) <= len(lines) / 2 or any(a > b for a, b in times):
        return False
    if any("." in match[1] and "." in match[2] for match in matches):
        return True
    # Whole numbers could be an id and a word, unless they follow on as times do.
    has_words = any(re.search(r"[^\W\d]", match[3] or "") for match in matches)
    follow_on = all(end <= start for (_, end), (start, _) in pairwise(times))
    if len(times) == 1:
        return has_words and times[0][0] == 0 and times[0][1] >= 1000
    return has_words and follow_on and not count_the_lines([match[1] for match in matches])


def read_timed(request: Request) -> Transcripts:
    """`start end words...`, as in Audacity's labels, HTK's label files and TIMIT."""
    entries = []
    for number, line in enumerate(request.lines, 1):
        if match := _TIMED_LINE.match(line):
            span = Span(float(match[1]), float(match[2]))
            entries.append(Entry(number, None, (match[3] or "").strip(), span))
        elif line.strip() and not line.startswith("\\"):  # Audacity's range of frequencies.
            remedy = "Write `start end words`"
            raise request.error("the line does not start with two times", remedy, number)
    if not any("." in "".join(line.split()[:2]) for line in request.lines):
        # They may count seconds, milliseconds, samples or HTK's 100 ns, so only their order holds.
        entries.sort(key=lambda entry: entry.span or NO_TIMES)
        entries = [entry._replace(span=NO_TIMES) for entry in entries]
    return request.collect("timed", without_speakers(entries, request.source))


def is_nlp(request: Request) -> bool:
    return request.lines[0].startswith("token|speaker|")


def read_nlp(request: Request) -> Transcripts:
    """Rev's NLP format: one recording, with a word and its punctuation in each row."""
    names = request.lines[0].strip().split("|")
    if "token" not in names:
        raise request.error("there is no column 'token'", "Start with `token|speaker|ts|endTs`", 1)
    words = []
    for line in filter(str.strip, request.lines[1:]):
        row = dict(zip(names, map(str.strip, line.split("|")), strict=False))
        word = "".join(row.get(name, "") for name in ("prepunctuation", "token", "punctuation"))
        words.append(read_word(row | {"word": word}))
    text = " ".join(word.word for word in words)
    return request.collect("nlp", [Entry(2, None, text, NO_TIMES, words=tuple(words))])
