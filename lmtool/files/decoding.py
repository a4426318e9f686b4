"""From the bytes of a text file to UTF-8 with LF line ends."""

import codecs
import re
from collections.abc import Iterable, Iterator
from itertools import chain

from lmtool.errors import OptionError
from lmtool.progress import note

# UTF-32 comes first: its little-endian mark starts with UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Their files can be valid UTF-8 by accident.
_SEVEN_BIT_ENCODINGS = ("iso2022", "utf-7", "hz")
_STAND_INS = {"replace": "\ufffd", "skip": ""}
"""What `--encoding utf-8:KEY` puts in place of a byte that is not UTF-8."""
_ESCAPED_BYTE = re.compile("[\udc80-\udcff]")
_REPAIR_REMEDY = "Give --encoding utf-8:replace to mark bad bytes with U+FFFD, or utf-8:skip"


class UndecodableError(Exception):
    """Bytes that are not text, `lines_before` lines after the last chunk that was yielded."""

    def __init__(self, finding: str, remedy: str, text_before: str) -> None:
        self.finding = finding
        self.remedy = remedy
        self.lines_before = _with_lf_ends(text_before).count("\n")


def utf8_chunks(
    chunks: Iterable[bytes], head: bytes, encoding: str | None, name: str
) -> Iterator[bytes]:
    """Transcode a stream that starts with `head`.

    `encoding` applies to a file that has no byte-order mark and is not UTF-8. One flag can then
    serve a command that reads a UTF-8 model and a legacy text, without garbling the model.
    """
    encoding, _, repair = (encoding or "").partition(":")
    legacy = _codec_name(encoding)
    if repair and (legacy != "utf-8" or repair not in _STAND_INS):
        raise OptionError(f"There is no encoding '{encoding}:{repair}'. {_REPAIR_REMEDY}.")
    codec = next((c for mark, c in _BYTE_ORDER_MARKS.items() if head.startswith(mark)), None)
    if codec is None and legacy.startswith(_SEVEN_BIT_ENCODINGS):
        codec = legacy
    remaining = iter(chunks)
    if repair and codec in (None, "utf-8"):
        remaining = _repaired(remaining, repair, name)
    if codec is None:
        for chunk in remaining:
            if not chunk.isascii() or b"\0" in chunk or b"\r" in chunk:
                remaining = chain([chunk], remaining)
                break
            yield chunk
    yield from _transcode(remaining, codec, legacy, name)


def _transcode(
    chunks: Iterator[bytes], codec: str | None, legacy: str, name: str
) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(codec or "utf-8")()
    held_cr, last_character, has_non_ascii = "", "\n", False
    for chunk in chain(chunks, [b""]):
        if codec is None and (not chunk.isascii() or b"\0" in chunk):
            codec = _choose_codec(chunk, legacy, name)
            decoder = codecs.getincrementaldecoder(codec)()
        text = held_cr + _decode(decoder, chunk, codec or "utf-8", held_cr, has_non_ascii)
        has_non_ascii |= not text.isascii()
        # A CR at the end of a chunk may be half of a CRLF.
        held_cr = "\r" if chunk and text.endswith("\r") else ""
        text = _with_lf_ends(text.removesuffix(held_cr))
        if "\ufeff" in text:
            # It is a mark where a file starts, which after `cat` is any line; elsewhere, a letter.
            text = re.sub("\n\ufeff+", "\n", last_character + text)[1:]
        last_character = text[-1:] or last_character
        yield text.encode()


def _repaired(chunks: Iterator[bytes], repair: str, name: str) -> Iterator[bytes]:
    decoder, bad_bytes = codecs.getincrementaldecoder("utf-8")("surrogateescape"), 0
    for chunk in chain(chunks, [b""]):
        text, found = _ESCAPED_BYTE.subn(_STAND_INS[repair], decoder.decode(chunk, not chunk))
        bad_bytes += found
        if text:
            yield text.encode()
    if bad_bytes:
        done = "replaced with U+FFFD" if _STAND_INS[repair] else "skipped"
        note(f"{name}: bytes that are not UTF-8 ({bad_bytes:,}) were {done}.")


def _is_mostly_utf8(data: bytes) -> bool:
    """Text in a legacy encoding forms a valid sequence only now and then."""
    text = data.decode(errors="surrogateescape")
    non_ascii = len(text) - len(text.encode("ascii", "ignore"))
    return non_ascii >= 2 * len(_ESCAPED_BYTE.findall(text))


def _decode(
    decoder: codecs.IncrementalDecoder, chunk: bytes, codec: str, held_cr: str, is_proven: bool
) -> str:
    """`is_proven` says that earlier chunks held valid characters beyond ASCII."""
    try:
        text = decoder.decode(chunk, final=not chunk)
    except UnicodeDecodeError as error:
        finding = f"byte 0x{error.object[error.start]:02X} is not valid {codec.upper()}"
        remedy = "Name the file's encoding with --encoding, such as --encoding cp1252"
        if codec == "utf-8" and (is_proven or _is_mostly_utf8(error.object)):
            finding, remedy = f"{finding}, though the rest is UTF-8", _REPAIR_REMEDY
        before = held_cr + error.object[: error.start].decode(codec, "ignore")
        raise UndecodableError(finding, remedy, before) from None
    except UnicodeError:
        finding = f"the file has no {codec.upper()} byte-order mark"
        raise UndecodableError(finding, f"Give --encoding {codec}-le or {codec}-be", "") from None
    if "\0" in text:
        raise UndecodableError(
            "there is a NUL byte, so this is binary data or UTF-16 with no byte-order mark",
            "Give a text file, or --encoding utf-16-le",
            held_cr + text[: text.index("\0")],
        )
    return text


def _choose_codec(first_non_ascii_chunk: bytes, legacy: str, name: str) -> str:
    if legacy == "utf-8" or b"\0" in first_non_ascii_chunk:
        return legacy
    try:
        if codecs.getincrementaldecoder("utf-8")().decode(first_non_ascii_chunk).isascii():
            return legacy  # Its only other byte is the last, which proves nothing.
    except UnicodeDecodeError:
        if _is_mostly_utf8(first_non_ascii_chunk):
            note(f"{name} is mostly UTF-8, which reading it as {legacy} garbles. {_REPAIR_REMEDY}.")
        return legacy
    note(f"{name} is valid UTF-8 and was read as that, not as {legacy}.")
    return "utf-8"


def _codec_name(encoding: str | None) -> str:
    try:
        "".encode(encoding or "utf-8")
        return codecs.lookup(encoding or "utf-8").name.removesuffix("-sig")
    except LookupError:
        raise OptionError(
            f"There is no encoding named {encoding!r}. Try latin-1, cp1252, gbk or utf-16-le."
        ) from None


def _with_lf_ends(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
