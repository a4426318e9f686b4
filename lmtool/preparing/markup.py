"""Removing what is not read aloud: HTML, Markdown, addresses and transcribers' tags."""

import html
import re
import unicodedata
from collections import Counter
from functools import partial

from lmtool.preparing.changes import ChangeLog

GAP = "\N{OBJECT REPLACEMENT CHARACTER}"
"""Stands where words are missing. The sentence is split there, so that no n-gram spans it."""

_PARAGRAPH = "\n\n"
_HTML_PAGE = re.compile(r"<(?:!doctype html|html|body)\b", re.IGNORECASE)
_HIDDEN = "head|script|style|pre|nav|svg|noscript"
_BLOCK = (
    "html|body|main|article|section|header|footer|aside|div|p|h[1-6]|hr|[oud]l|li|d[td]|table|"
    "t[rdh]|thead|tbody|caption|blockquote|figure|figcaption|form|button|option|title|meta|link"
)
_INLINE = "a|abbr|b|big|cite|code|em|font|i|img|mark|s|small|span|strong|su[bp]|time|u|wbr"
_ATTRIBUTES = r"(?:\s[^<>]*)?/?>"
_NOISES = "laugh|chuckl|cough|sigh|breath|noise|music|applau|silence|pause"
_MISSING = "inaudible|unintelligible|indistinct|indiscernible|crosstalk"
_LINK_TARGET = r"\((?:[^()\n]|\([^()\n]*\))*\)"

# Each is a kind of change, a pattern and its replacement.
_RULES = [
    ("markup", r"\A---\n(?:\w+:.*\n(?:[ -].*\n)*?)+---\n", _PARAGRAPH),
    ("code", r"(?ms)^ *```[^`\n]*\n.*?(?:^ *```|\Z)", _PARAGRAPH),
    ("markup", r"(?s)<!--(?:(?!<!--).)*?-->", " "),
    ("code", rf"(?is)<({_HIDDEN}){_ATTRIBUTES}(?:(?!<\1[ >]).)*?</\1>", _PARAGRAPH),
    ("markup", rf"(?i)<(?:/?(?:{_BLOCK}){_ATTRIBUTES}|[!?]\w[^<>]*>)", _PARAGRAPH),
    ("markup", rf"(?i)<br{_ATTRIBUTES}\n?", "\n"),
    ("markup", rf"(?i)</?(?:{_INLINE})(?![^<>=]*\s\w+>){_ATTRIBUTES}", ""),  # Not a<b and c>d.
    (
        "markup",
        rf"!\[[^\[\]\n]*\]{_LINK_TARGET}|\[(?:\^\w+|\d{{1,3}}(?:[,–-] ?\d+)*)\](?!\():?",
        "",
    ),
    ("markup", rf"\[([^\[\]]*)\]{_LINK_TARGET}", r"\1"),
    (
        "addresses",
        r"(?<![\w.+-])(?:(?:[a-z]{3,5}://|www\.|[\w.-]+\.(?:com|org|net|gov|edu|io)/)[^\s<>]*[\w/]"
        r"|[\w.+-]+@\w[\w-]*(?:\.\w[\w-]*)+)",
        GAP,
    ),
    ("tags", rf"(?i)[<\[({{](?:{_NOISES})(?:s|ed?|es|ing|ter|se)?[>\])}}]", " "),
    (
        "tags",
        rf"<[^\W\d][^<>\n]{{0,60}}(?<! )>|<[/|{GAP}][^<>\n]{{0,60}}>|\[[^\[\]\n]{{0,60}}\]"
        rf"|\{{[A-Z_]+\}}|\((?i:{_MISSING})[^()\n]{{0,20}}\)"
        r"|(?m:^\([A-Z]{4}[A-Z ]*\))",  # In subtitles, (DOOR SLAMS).
        GAP,
    ),
    (
        "page numbers and rules",
        r"(?m)^ *(?:[-=_*~|+:][-=_*~|+: ]{2,}|(?i:page) \d+(?: of \d+)?|- ?\d+ ?-) *$",
        "",
    ),
    ("markup", r"(?m)^ *#{1,6} +(.*)", r"\n\1\n"),
    ("markup", r"(?m)^ *(?:>> ?|[-*•◦▪–] +)", "\n"),
    ("markup", r"(?m)^(?: *> ?)+(?!\d)", ""),
    ("markup", r"\|", _PARAGRAPH),
    (
        "markup",
        r"(([*_~`])(?<![\w*].)\2{0,2})(?=[^\s*_\d~]|(?<!~)\d)([^*`\n]{1,200}?)\1(?!\w)",
        r"\3",
    ),
]
_SPEAKER = re.compile(rf"(?m)^[ {GAP}]*([A-Z][\w.]{{0,20}}(?: [A-Z\d][\w.]{{0,20}}){{0,2}}): ")
_MAX_LINES_PER_TURN = 20
_INVISIBLE = re.compile(
    "[\x00-\x08\x0e-\x1f\x7f-\x9f\xad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]"
)
# Ligatures, full-width digits and letters, fractions, m², and the signs of units.
_COMPATIBILITY_FORMS = re.compile(
    "[\ufb00-\ufb06\uff04\uff05\uff10-\uff19\uff21-\uff3a\uff41-\uff5a\u2103\u2109\u2080-\u2089"
    "\u3380-\u33df\u2150-\u215e\xbc-\xbe\xb2\xb3\xb5](?<![^m][\xb2\xb3])"
)


def without_markup(text: str, log: ChangeLog) -> str:
    """Blank lines end paragraphs, and `GAP` stands for what could have been words."""

    def replace(kind: str, replacement: str, match: re.Match[str]) -> str:
        kept = match.expand(replacement) if "\\" in replacement else replacement
        log.add(f"dropped: {kind}", match[0], kept.strip(GAP)[:60])
        return kept

    text = re.sub(r"\x1b\[[\d;]*m", partial(replace, "markup", ""), text)  # A terminal's colours.
    text = plain_characters(text).replace("\f", _PARAGRAPH)
    if _HTML_PAGE.search(text, 0, 1000):
        text = text.replace("\n", " ")
    for kind, pattern, replacement in _RULES:
        text = re.sub(pattern, partial(replace, kind, replacement), text)
    speakers = _speakers(text)
    text = _SPEAKER.sub(
        lambda label: replace("speakers", _PARAGRAPH, label) if label[1] in speakers else label[0],
        text,
    )
    if "&" in text:
        text = plain_characters(re.sub(r"&#?\w{1,10};", lambda name: html.unescape(name[0]), text))
    return text


def plain_characters(text: str) -> str:
    """One spelling for what looks alike."""

    def decomposed(match: re.Match[str]) -> str:
        form = unicodedata.normalize("NFKC", match[0])
        return " " + form.replace("\u2044", "/") if "\u2044" in form else form

    text = _INVISIBLE.sub("", text.replace("\xad\n", "-\n"))
    if text.isascii():
        return text
    text = re.sub("[\u2010\u2011]", "-", text.replace("\u2019", "'"))
    return unicodedata.normalize("NFC", _COMPATIBILITY_FORMS.sub(decomposed, text))


def _speakers(text: str) -> set[str]:
    """Prose also starts lines with `Note:` or `Firstly:`, but seldom."""
    turns = Counter(_SPEAKER.findall(text))
    is_dialogue = turns.total() * _MAX_LINES_PER_TURN > text.count("\n")
    return {
        name
        for name in turns
        if (is_dialogue and turns[name] > 1) or re.match("Speaker|[A-Z]{2}", name)
    }
