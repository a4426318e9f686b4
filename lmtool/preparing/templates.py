"""Sentences from templates in the syntax of Rhasspy's `sentences.ini`, with JSGF's weights."""

import math
import random
import re
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import accumulate, product, zip_longest
from pathlib import Path
from typing import NamedTuple

from lmtool.errors import InputError, OptionError, excerpt
from lmtool.files.reading import read_lines
from lmtool.progress import note
from lmtool.text.sources import LineBlock

_MAX_SENTENCES = 1_000_000
_MAX_CHARACTERS = 10_000
_MAX_DEPTH = 50
_SECTION = re.compile(r"\[([\w.:-]+)\]")
_COMMENT = re.compile(r"^\s*[#;].*|\s[#;](?!\d).*")
_RULE = re.compile(r"([\w-]+)\s*=(.*)")
_TOKEN = re.compile(
    r"[()\[\]|]|<[\w.:-]+>|\$[^\W\d][\w/-]*|\{[^{}]*\}|\s+|(?:[^\s()\[\]|<>{}$]|\$\d)+|."
)
_WEIGHT = re.compile(r"/(\d{1,9}|\d{0,9}\.\d{1,9})/")
_RANGE = re.compile(r"(-?\d{1,15})\.\.(-?\d{1,15})(?:,([1-9]\d{0,14}))?")
# What the intent recogniser should output, as in ten:10 or (1..9)!int, is not spoken. 7:30 is.
_OUTPUT = re.compile(r"(?:(?<!\d):|:(?!\d\d)|!(?=\w)).*")
_CLOSING = {"(": ")", "[": "]"}


class _Parts:
    """One after another. `sentences` counts the expansions, and `length` is that of the longest."""

    def __init__(self, parts: Sequence["_Node"]) -> None:
        self.parts = parts
        self.sentences: int = math.prod(map(_sentences, parts))
        self.length: int = sum(map(_length, parts))


class _Choice:
    """Alternatives, whose weights are scaled to the smallest whole numbers."""

    def __init__(self, weighted: Sequence[tuple["_Node", Fraction | int]]) -> None:
        self.options, weights = zip(*(pair for pair in weighted if pair[1]), strict=True)
        scale = Fraction(
            math.lcm(*(w.denominator for w in weights)), math.gcd(*(w.numerator for w in weights))
        )
        self.repeats = [int(weight * scale) for weight in weights]
        self.cumulative = list(accumulate(self.repeats))
        self.sentences: int = sum(
            _sentences(option) * n for option, n in zip(self.options, self.repeats, strict=True)
        )
        self.length: int = max(map(_length, self.options))


_Node = str | _Parts | _Choice
_Weighted = list[tuple[_Node, Fraction | int]]


def _sentences(node: _Node) -> int:
    return 1 if isinstance(node, str) else node.sentences


def _length(node: _Node) -> int:
    return len(node) + 1 if isinstance(node, str) else node.length


class _Line(NamedTuple):
    text: str
    source: str
    number: int
    section: str

    def error(self, finding: str, remedy: str) -> InputError:
        return InputError(finding, remedy, self.source, self.number)


def fill_templates(
    blocks: Iterable[LineBlock], sample: int | None, seed: int, encoding: str | None
) -> Iterator[str]:
    """Every sentence, or `sample` of them at random, in which every alternative occurs."""
    parser = _Parser(blocks, encoding)
    parsed = [(line, parser.alternatives(line)) for line in parser.templates]
    root = _Choice([pair for _, weighted in parsed for pair in weighted] or [("", 1)])
    if sample is None:
        if root.sentences > _MAX_SENTENCES:
            line, _ = max(parsed, key=lambda pair: _Choice(pair[1]).sentences)
            raise line.error(
                f"the templates make more than {_MAX_SENTENCES:,} sentences, and this one the most",
                "Give --sample 100000 to draw some, with every slot value among them",
            )
        yield from _expansions(root)
        return
    if sample < 1:
        raise OptionError(f"`sample` is {sample}. Give the number of sentences to draw.")
    generator, drawn = random.Random(seed), 0
    for sentence in _covering(root, generator, set()):
        drawn += 1
        yield sentence
    if drawn > sample:
        note(f"It took {drawn:,} sentences, and not {sample:,}, to use every alternative once.")
    yield from (_draw(root, generator) for _ in range(sample - drawn))


def _expansions(node: _Node) -> Iterator[str]:
    if isinstance(node, str):
        yield node
    elif isinstance(node, _Parts):
        yield from map("".join, product(*map(_expansions, node.parts)))
    else:
        for option, repeats in zip(node.options, node.repeats, strict=True):
            for _ in range(repeats):
                yield from _expansions(option)


def _draw(node: _Node, generator: random.Random) -> str:
    if isinstance(node, str):
        return node
    if isinstance(node, _Parts):
        return "".join(_draw(part, generator) for part in node.parts)
    return _draw(generator.choices(node.options, cum_weights=node.cumulative)[0], generator)


def _covering(node: _Node, generator: random.Random, covered: set[_Node]) -> Iterator[str]:
    """Few sentences that use every alternative. A rule or slot is covered where it first occurs."""
    if isinstance(node, str) or node in covered:
        yield _draw(node, generator)
        return
    covered.add(node)
    if isinstance(node, _Choice):
        for option in node.options:
            yield from _covering(option, generator, covered)
        return
    for texts in zip_longest(*(_covering(part, generator, covered) for part in node.parts)):
        pairs = zip(texts, node.parts, strict=True)
        yield "".join(_draw(part, generator) if text is None else text for text, part in pairs)


class _Parser:
    def __init__(self, blocks: Iterable[LineBlock], encoding: str | None) -> None:
        self.templates: list[_Line] = []
        self._encoding = encoding
        self._rules: dict[str, _Line] = {}
        self._parsed: dict[str, _Node] = {}
        self._open: list[str] = []
        section = ""
        for block in blocks:
            section = section if block.first_line > 1 else ""
            for number, raw in enumerate(re.split("[\r\n]", block.data.decode()), block.first_line):
                line = _Line(
                    text := _COMMENT.sub("", raw).strip(), block.source_name, number, section
                )
                if raw.startswith("#JSGF"):
                    remedy = "Write `name = body` for a rule, and each public rule's body as a line"
                    raise line.error("this is a JSGF file, not a sentences.ini", remedy)
                if header := _SECTION.fullmatch(text):
                    section = header[1]
                elif rule := _RULE.fullmatch(text):
                    if (name := f"{section}.{rule[1]}") in self._rules:
                        raise line.error(f"the rule {rule[1]} is defined twice", "Rename one")
                    self._rules[name] = line._replace(text=rule[2])
                elif text:
                    self.templates.append(line._replace(text=text.removeprefix("\\")))

    def alternatives(self, line: _Line, depth: int = 0) -> _Weighted:
        return self._until("", iter(_TOKEN.findall(_WEIGHT.sub(r"\g<0> ", line.text))), line, depth)

    def _until(self, closing: str, tokens: Iterator[str], line: _Line, depth: int) -> _Weighted:
        if depth > _MAX_DEPTH:
            raise line.error(f"groups and rules nest more than {_MAX_DEPTH} deep", "Flatten them")
        weighted: _Weighted = []
        parts: list[_Node] = []
        weight: Fraction | int = 1
        while True:
            token = next(tokens, "")
            if token in ("|", closing):
                weighted.append((node := _Parts(parts), weight))
                if node.length > _MAX_CHARACTERS:
                    finding = f"a sentence could be over {_MAX_CHARACTERS:,} characters long"
                    raise line.error(finding, "Check the rules that it uses")
                if token != closing:
                    parts, weight = [], 1
                elif any(weight for _, weight in weighted):
                    return weighted
                else:
                    raise line.error("every alternative has weight zero", "Raise one")
            elif token in _CLOSING:
                group = _Choice(self._until(_CLOSING[token], tokens, line, depth + 1))
                # Only a word takes an ending, as in light[s].
                parts += [" "] if parts and not isinstance(parts[-1], str) else []
                parts.append(group if token == "(" else _Choice([(group, 1), ("", 1)]))
            elif number := _WEIGHT.fullmatch(token):
                weight = Fraction(number[1])
            elif token in ("", *")]<>{}"):
                finding = f"{token or closing!r} is {'unmatched' if token else 'missing'}"
                raise line.error(finding, "Check the brackets")
            elif token[0] == "{":
                _check_tag(token, parts, line)
            else:
                parts.append(self._item(token, line, depth + 1))

    def _item(self, token: str, line: _Line, depth: int) -> _Node:
        if token[0] == "<":
            names = (f"{line.section}.{token[1:-1]}", token[1:-1], f".{token[1:-1]}")
            if (name := next((name for name in names if name in self._rules), None)) is None:
                remedy = f"Add `{token[1:-1]} = ...` to this section, or write <Section.rule>"
                raise line.error(f"there is no rule {token}", remedy)
            return self._reference(name, [self._rules[name]], line, depth)
        if re.match(r"\$[^\W\d]", token):
            return self._reference(token, self._slot_lines(token[1:], line), line, depth)
        word = _OUTPUT.sub("", token)
        if not (limits := _RANGE.fullmatch(word)):
            return word
        numbers = range(int(limits[1]), int(limits[2]) + 1, int(limits[3] or 1))
        if not 0 < len(numbers) <= _MAX_SENTENCES:
            remedy = f"Write LOW..HIGH or LOW..HIGH,STEP, for at most {_MAX_SENTENCES:,} numbers"
            raise line.error(f"the range {word} has {len(numbers):,} numbers", remedy)
        return _Choice([(str(number), 1) for number in numbers])

    def _reference(self, name: str, body: Iterable[_Line], user: _Line, depth: int) -> _Node:
        if name in self._open:
            cycle = " -> ".join(
                n.lstrip(".") for n in [*self._open[self._open.index(name) :], name]
            )
            raise user.error(
                f"the rule is recursive ({cycle})", "Write out the repeats that you need"
            )
        if name not in self._parsed:
            self._open.append(name)
            weighted = [pair for line in body for pair in self.alternatives(line, depth)]
            if not weighted:
                raise user.error(
                    f"the slot {name} is empty", "Put a value on each line of its file"
                )
            self._parsed[self._open.pop()] = _Choice(weighted)
        return self._parsed[name]

    def _slot_lines(self, name: str, user: _Line) -> Iterator[_Line]:
        """`slots/` is beside the templates or their folder, as with Rhasspy's `intents/`."""
        folder = Path(user.source).parent
        homes = (folder, folder / "..")
        places = [home / "slots" / f"{name}{suffix}" for home in homes for suffix in ("", ".txt")]
        if (path := next(filter(Path.is_file, places), None)) is None:
            raise user.error(f"there is no slot ${name}", f"List its values in {places[0]}")
        for number, raw in enumerate(read_lines(path, self._encoding), 1):
            if text := _COMMENT.sub("", raw).strip():
                yield _Line(text, str(path), number, user.section)


def _check_tag(tag: str, before: list[_Node], line: _Line) -> None:
    """A tag labels what it follows. Standing alone, it was meant as a slot."""
    tagged = next((part for part in reversed(before) if not str(part).isspace()), None)
    if tagged is None or (isinstance(tagged, str) and tagged is not before[-1]):
        remedy = f"Join it to its word; or, for the values in slots/{tag[1:-1]}, write ${tag[1:-1]}"
        raise line.error(f"the tag {excerpt(tag)} labels nothing", remedy)
