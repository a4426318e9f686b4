"""A recogniser's tokeniser: finding its files, and cutting text into its subwords."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from lmtool.errors import InputError, OptionError, first_sentence, import_extra
from lmtool.files import FilePath
from lmtool.files.hub import download
from lmtool.files.reading import open_input
from lmtool.progress import note
from lmtool.text.format import TextFormat
from lmtool.text.normalise import rewrite_between_symbols

SENTENCEPIECE_START = re.compile(rb"\n[\x03-\x7f]\n[\x01-\x7f][^\n]+?\x15.{4}", re.DOTALL)
"""The first piece of a SentencePiece model, as a protocol buffer: its text, then its score."""

NEMO_TOKEN_OFFSET = 100
"""In NeMo's models, the word for a token is the character whose code point is its id plus this."""

_MAX_NEMO_TOKENS = 0xD800 - NEMO_TOKEN_OFFSET  # Surrogates cannot be written as UTF-8.
_NOTABLE_UNKNOWN_SHARE = 0.01
_PURPOSE = "Cutting text into subwords"
_HUB_NAME = re.compile(r"\w[\w.-]*/[\w.-]+")
_FILE_SUFFIXES = (".txt", ".json", ".model", ".vocab", ".gz", ".bz2", ".xz")
_SETTINGS = ("tokenizer_config.json", "added_tokens.json")


def find_tokeniser_file(given: FilePath, patterns: Sequence[str]) -> FilePath:
    """A file as it is. Of a folder or a model on Hugging Face, the first file that matches."""

    def matches(folder: Path) -> list[Path]:
        return [file for pattern in patterns for file in sorted(folder.glob(pattern))]

    name, folder = os.fspath(given), Path(given)
    if isinstance(given, str) and _is_hub_name(name):
        folder = download(name, [*patterns, *_SETTINGS], lambda own: bool(matches(own)))
    elif not folder.is_dir():
        return given
    if not (found := matches(folder)):
        finding = f"it has none of the files {', '.join(patterns)}"
        raise InputError(finding, "Give the tokeniser's file itself", name)
    return found[0]


def _is_hub_name(name: str) -> bool:
    """A mistyped path should be reported as one, and not be looked for on the network."""
    is_path = name.endswith(_FILE_SUFFIXES) or Path(name).parent.exists()
    return bool(_HUB_NAME.fullmatch(name)) and not is_path


class _Tokeniser(NamedTuple):
    encode: Callable[[list[str]], list[list[int]]]
    names: list[str]
    unknown_id: int
    """-1 if it has none."""


@dataclass(frozen=True, kw_only=True)
class SubwordFormat(TextFormat):
    """Reads training text as subwords. The model then has them as plain words, and remembers
    nothing: its readers have no tokeniser, and NeMo's refuses a file with a line of settings.

    Attributes:
        words: The model's word for each token id.
    """

    tokeniser: _Tokeniser
    words: list[str]

    @classmethod
    def of(cls, tokeniser: FilePath, style: str, text_format: TextFormat) -> "SubwordFormat":
        if style not in ("pieces", "nemo"):
            raise OptionError(f"There is no subword style {style!r}. Choose pieces or nemo.")
        if text_format.unit != "word":
            raise OptionError("The tokeniser decides what a token is. Drop --unit char.")
        loaded = _load(tokeniser)
        words = loaded.names
        if style == "nemo":
            if len(words) > _MAX_NEMO_TOKENS:
                raise OptionError(
                    f"The tokeniser has {len(words):,} tokens, and NeMo's layout can name only "
                    f"{_MAX_NEMO_TOKENS:,}. Use --subword-style pieces."
                )
            words = [chr(token_id + NEMO_TOKEN_OFFSET) for token_id in range(len(words))]
        return cls(normaliser=text_format.normaliser, tokeniser=loaded, words=words)

    @property
    def is_plain(self) -> bool:
        return False

    def apply(self, text: str) -> str:
        return rewrite_between_symbols(self.normaliser(text), self._cut)

    def _cut(self, text: str) -> str:
        lines = self.tokeniser.encode([" ".join(line.split()) for line in text.split("\n")])
        unknown = sum(line.count(self.tokeniser.unknown_id) for line in lines)
        if unknown > _NOTABLE_UNKNOWN_SHARE * sum(map(len, lines)):
            note(
                "The tokeniser lacks characters that are common in the text, and gives its "
                "unknown token for them. See --case and --strip-punctuation."
            )
        cut = "\n".join(" ".join(map(self.words.__getitem__, line)) for line in lines)
        return f" {cut}" if cut.endswith("\n") else f" {cut} "  # A symbol may stand on each side.


def _load(given: FilePath) -> _Tokeniser:
    with open_input(find_tokeniser_file(given, ("tokenizer.json", "*.model"))) as file:
        content = b"".join(file.chunks())
    if SENTENCEPIECE_START.match(content):
        load = partial(_load_sentencepiece, import_extra("sentencepiece", "subwords", _PURPOSE))
    elif content.lstrip().startswith(b"{") and b'"model":' in content and b'"vocab":' in content:
        load = partial(_load_json, import_extra("tokenizers", "subwords", _PURPOSE))
    else:
        raise InputError(
            "this does not say how to cut text into tokens",
            "Give tokenizer.json or SentencePiece's .model, which `tar xf` takes out of a .nemo",
            file.name,
        )
    try:
        return load(content)
    except Exception as error:  # tokenizers raises no narrower kind.
        finding = f"the tokeniser is damaged ({first_sentence(error)})"
        raise InputError(finding, "Copy the file again", file.name) from error


def _load_sentencepiece(library: Any, content: bytes) -> _Tokeniser:
    processor = library.SentencePieceProcessor(model_proto=content)
    names = processor.id_to_piece(list(range(len(processor))))
    return _Tokeniser(partial(processor.encode, num_threads=1), names, processor.unk_id())


def _load_json(library: Any, content: bytes) -> _Tokeniser:
    tokeniser = library.Tokenizer.from_buffer(content)
    tokeniser.no_padding()
    tokeniser.no_truncation()
    ids = tokeniser.get_vocab()
    by_id = {token_id: name for name, token_id in ids.items()}
    lead = " " * ("<|startoftranscript|>" in ids)  # Whisper starts its text with a space.

    def encode(lines: list[str]) -> list[list[int]]:
        led = [line and lead + line for line in lines]
        return [each.ids for each in tokeniser.encode_batch(led, add_special_tokens=False)]

    names = [by_id.get(token_id, "") for token_id in range(max(by_id) + 1)]
    return _Tokeniser(encode, names, ids.get("<unk>", ids.get("[UNK]", -1)))
