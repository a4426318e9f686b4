"""The UTF-8 bytes that each token writes, by the conventions that the tokens' names show.

A file such as tokens.txt does not say which tokeniser made it, so the names alone decide.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence

from lmtool.progress import note

SENTENCEPIECE_SPACE = "\N{LOWER ONE EIGHTH BLOCK}"

SYMBOL = re.compile(r"<[^<>]*[^\W\d][^<>]*>|<\|[^<>]+\|>|\[[^\[\]]*[^\W\d][^\[\]]*\]")
"""Such as <unk>, [PAD] and <|0.00|>. With no letter, as in [1] and [...], a token is text."""

_NAMED_SPACES = ("<space>", "[space]")
_FALLBACK_BYTE = re.compile(r"<0x([0-9A-F]{2})>")
_CONTROL = re.compile(rb"[\x00- ]+")
_SAMPLE_TOKENS = 5000
_MIN_MARKED_SHARE = 0.2
"""The share of subwords that must carry a sign such as _ for it to mark word boundaries."""


def _byte_alphabet(kept: Sequence[int], stand_ins: Sequence[int]) -> dict[str, int]:
    """Bytes that are `kept` are their own code points. The others take `stand_ins` in order."""
    others = sorted(set(range(256)) - set(kept))
    return {chr(b): b for b in kept} | dict(zip(map(chr, stand_ins), others, strict=True))


BYTE_LEVEL = _byte_alphabet([*range(33, 127), *range(161, 173), *range(174, 256)], range(256, 324))
"""The characters by which GPT-2 and Whisper name bytes (Radford et al. 2019)."""

# icefall's stand-ins are those that SentencePiece's normalising leaves alone.
_BYTE_BPE = _byte_alphabet(
    range(32, 127), [c for c in range(256, 423) if unicodedata.is_normalized("NFKC", chr(c))]
)


def _starts_word(mark: str) -> Callable[[str], str]:
    return lambda name: " " + name.removeprefix(mark) if name.startswith(mark) else name


def _ends_word(mark: str) -> Callable[[str], str]:
    return lambda name: name.removesuffix(mark) + " " if name.endswith(mark) else name


def _word_piece(name: str) -> str:
    if name == SENTENCEPIECE_SPACE:  # NeMo's vocab.txt has SentencePiece's tokens in this form.
        return " "
    return name[2:] if name.startswith("##") and name[2:] else f" {name}"


# Keys are a mark as it stands beside the letters of a token, which are "x".
_MARKS: dict[str, Callable[[str], str]] = {
    f"{SENTENCEPIECE_SPACE}x": lambda name: name.replace(SENTENCEPIECE_SPACE, " "),
    f"x{SENTENCEPIECE_SPACE}": lambda name: name.replace(SENTENCEPIECE_SPACE, " "),
    "##x": _word_piece,
    "x@@": lambda name: name[:-2] if name.endswith("@@") else f"{name} ",  # subword-nmt
    "x</w>": _ends_word("</w>"),
}
_MARKS_THAT_TEXT_HAS = {"_x": _starts_word("_"), "x_": _ends_word("_"), "|x": _starts_word("|")}
_MARKED = re.compile(r"([\W_]*)[^\W_].*?(</w>|[\W_]*)")


def token_bytes(names: Sequence[str], blank: int | None, separator: str | None) -> list[bytes]:
    """A space is a word boundary. The blank and symbols write nothing.

    `separator` is the token between words, if it has none of the usual names.
    """
    spoken = [n for i, n in enumerate(names) if i != blank and not SYMBOL.fullmatch(n)]
    separators = {name for name in names if name.lower() in _NAMED_SPACES}
    alphabet = _alphabet_of(spoken)
    unmark = None if alphabet is BYTE_LEVEL else _word_marking(spoken, bool(separators))
    if separator:
        separators.add(separator)
    elif not (separators or unmark or alphabet):
        separators = {"|"}

    def written(name: str) -> bytes:
        if name in separators:
            return b" "
        if not name or SYMBOL.fullmatch(name):
            return bytes.fromhex(byte[1]) if (byte := _FALLBACK_BYTE.fullmatch(name)) else b""
        text = unmark(name) if unmark else name
        if alphabet and all(map(alphabet.__contains__, text)):
            return bytes(map(alphabet.__getitem__, text))
        return text.encode(errors="replace")

    utf8 = [b"" if i == blank else _CONTROL.sub(b" ", written(n)) for i, n in enumerate(names)]
    if not any(b" " in token for token in utf8) and _is_of_spaced_script(spoken):
        note(
            "No token marks where a word ends, so the text will have no spaces. If one does, "
            f"rename it to |, or write the mark as {SENTENCEPIECE_SPACE}, in the file of tokens."
        )
    return utf8


def _alphabet_of(names: Sequence[str]) -> dict[str, int] | None:
    """The characters that stand for bytes, if the tokens are of bytes."""
    characters = set("".join(names))
    # Tokens that were added to a tokeniser of bytes are plain text, so a few may be outside.
    if sum(map(set(BYTE_LEVEL).issuperset, sample := _sample(names))) > 0.9 * len(sample):
        subwords = [name for name in sample if len(name) > 1]  # Alone, Ġ may be Maltese.
        after_space = sum(name[0] == "Ġ" for name in subwords)
        if characters >= BYTE_LEVEL.keys() or after_space > _MIN_MARKED_SHARE * len(subwords):
            return BYTE_LEVEL
    characters -= {SENTENCEPIECE_SPACE, "\N{DOUBLE QUESTION MARK}"}
    continuation_bytes = sum(0x80 <= _BYTE_BPE.get(c, 0) < 0xC0 for c in characters)
    return _BYTE_BPE if characters <= _BYTE_BPE.keys() and continuation_bytes > 48 else None


def _word_marking(names: Sequence[str], has_separator: bool) -> Callable[[str], str] | None:
    """What turns a subword's mark into a space. The commonest mark wins."""
    marks: Counter[str] = Counter()
    subwords = _sample([name for name in names if len(name) > 1])
    for match in filter(None, map(_MARKED.fullmatch, subwords)):
        marks.update(form for form in (f"{match[1]}x", f"x{match[2]}") if form != "x")
    if usual := [form for form, _ in marks.most_common() if form in _MARKS]:
        return _MARKS[usual[0]]
    if any(SENTENCEPIECE_SPACE in name for name in names):
        return _MARKS[f"{SENTENCEPIECE_SPACE}x"]
    for form, count in marks.most_common(1):
        if has_separator or " " in form or count < max(2, _MIN_MARKED_SHARE * len(subwords)):
            break
        mark = form.strip("x")
        if form in _MARKS_THAT_TEXT_HAS:
            note(f"Many tokens have the form {form}, so {mark} is taken as a word boundary.")
            return _MARKS_THAT_TEXT_HAS[form]
        if all(unicodedata.category(c)[0] in "PS" for c in mark):  # Not an accent or a vowel sign.
            note(
                f"Many tokens have the form {form}, and {mark} is written as it is. If it marks "
                f"a word boundary, replace it with {SENTENCEPIECE_SPACE} in the file of tokens."
            )
    return None


def _sample(names: Sequence[str]) -> Sequence[str]:
    return names[:: 1 + len(names) // _SAMPLE_TOKENS]


def _is_of_spaced_script(names: Sequence[str]) -> bool:
    """Whether these are the letters of a script that has case, all of which put spaces."""
    cased = sum(name.lower() != name.upper() for name in names)
    return cased >= 20 and cased > len(names) / 2
