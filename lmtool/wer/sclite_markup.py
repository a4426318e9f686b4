"""sclite's markup, read into a graph: `{ a / b c / @ }` alternatives and `(optional)` words."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

from lmtool.errors import InputError, excerpt
from lmtool.text.word_rules import WordRules

NO_WORD = ""
"""What `@`, the empty alternative, stands for."""

_MAX_ALTERNATIVES = 255  # The aligner keeps its choice in a byte.
_MARKUP = re.compile(r"([{/}])")


@dataclass(frozen=True, kw_only=True)
class Sclite:
    """Align as NIST's sclite does. The defaults are those of `sclite -D`.

    Attributes:
        optional_words: A word in parentheses may be left out (sclite's -D).
        case_sensitive: Tell A-Z from a-z (sclite's -s). Other letters are never folded.
    """

    optional_words: bool = True
    case_sensitive: bool = False

    def describe(self) -> str:
        case = "case-sensitive" if self.case_sensitive else "ASCII case ignored"
        return f"sclite ({case}{', optional words' if self.optional_words else ''})"


class Node(NamedTuple):
    """A word after one earlier node, or with `word` None, the meeting of several alternatives.

    Node 0 is the start, the last node is the end, and `previous` always points backwards.
    """

    word: str | None
    previous: tuple[int, ...]
    is_optional: bool = False


def parse_markup(text: str, rules: WordRules, sclite: Sclite) -> list[Node]:
    nodes = [Node(None, ())]
    ends = [0]
    open_braces: list[tuple[int, list[int]]] = []

    def meet() -> int:
        if len(ends) > _MAX_ALTERNATIVES:
            finding = f"{excerpt(text)} has more than {_MAX_ALTERNATIVES} alternatives in one place"
            raise InputError(finding, "List fewer")
        if len(ends) == 1:
            return ends[0]
        nodes.append(Node(None, tuple(ends)))
        return len(nodes) - 1

    for is_markup, token, is_optional in _tokens(text, rules, sclite):
        if not is_markup:
            nodes.append(Node(token, (meet(),), is_optional))
            ends = [len(nodes) - 1]
        elif token == "{":
            ends = [meet()]
            open_braces.append((ends[0], []))
        else:
            start, finished = open_braces[-1]
            finished += ends
            ends = [start] if token == "/" else open_braces.pop()[1]
    if open_braces:
        raise InputError(f"{excerpt(text)} has a {{ with no }}", "Close it, or drop --sclite")
    meet()
    return nodes


def _tokens(text: str, rules: WordRules, sclite: Sclite) -> Iterator[tuple[bool, str, bool]]:
    """The rules apply between the markup, or stripping punctuation would strip that too."""

    def kind_of(piece: tuple[bool, str]) -> str:
        is_markup, token = piece
        if is_markup or token == "@":
            return "markup"
        is_optional = sclite.optional_words and len(token) > 2 and token[0] + token[-1] == "()"
        return "optional" if is_optional else "plain"

    for kind, pieces in groupby(_split_markup(text), kind_of):
        tokens = [token for _, token in pieces]
        if kind == "markup":
            yield from ((False, NO_WORD, False) if t == "@" else (True, t, False) for t in tokens)
        else:
            words = " ".join(token[1:-1] if kind == "optional" else token for token in tokens)
            for word in rules.tokenise([words])[0].split():
                yield False, word, kind == "optional"


def _split_markup(text: str) -> Iterator[tuple[bool, str]]:
    """Outside braces, only a { that starts a word is markup: `and/or` and `M^{ME}` are words."""
    depth = 0
    for token in text.split():
        if not depth and not token.startswith("{"):
            yield False, token
            continue
        for piece in filter(None, _MARKUP.split(token)):
            is_markup = piece == "{" or (depth > 0 and piece in "/}")
            depth += is_markup * {"{": 1, "}": -1}.get(piece, 0)
            yield is_markup, piece
