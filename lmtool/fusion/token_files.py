"""Reading a recogniser's tokens as they are shipped: a file, a folder or a tokeniser."""

import json
import re
from base64 import b64decode
from collections.abc import Iterable, Iterator, Mapping
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple

from lmtool.errors import InputError, excerpt
from lmtool.files import FilePath
from lmtool.files.reading import open_input, read_lines, source_name
from lmtool.fusion.token_bytes import BYTE_LEVEL, SENTENCEPIECE_SPACE, SYMBOL
from lmtool.progress import note
from lmtool.text.subword_tokeniser import SENTENCEPIECE_START, find_tokeniser_file

_FILE_NAMES = (
    *("tokens.txt", "tokenizer.json", "vocab.json", "alphabet.json", "*.model", "vocab.txt"),
    "alphabet.txt",
)
_WITH_NUMBER = re.compile(r"(.+?)[ \t]+(-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)[ \t]*")
_JSON_START = re.compile(r'\s*(\{\s*"|\[\s*")')
_FORMS = "Give vocab.json, tokenizer.json, `token id` lines, or one token on each line"
_SENTENCEPIECE_SYMBOL_TYPES = (2, 3)  # Unknown and control.


class ListedTokens(NamedTuple):
    """Tokens in the order of their ids.

    Attributes:
        added: How many of the last were added to the tokeniser, so that a network may lack them.
        separator: The token between words, if the tokeniser names one.
        language: The one that was chosen, of a file that has several.
    """

    names: list[str]
    added: int = 0
    separator: str | None = None
    language: str | None = None


def read_tokens(
    path: FilePath, encoding: str | None = None, language: str | None = None
) -> ListedTokens:
    """From a file, a folder or a name on Hugging Face. `language` chooses among those of MMS."""
    file = find_tokeniser_file(path, _FILE_NAMES)
    source, name = source_name(file), Path(file).name
    with open_input(file) as opened:
        if SENTENCEPIECE_START.match(opened.head):
            return ListedTokens(_from_sentencepiece(b"".join(opened.chunks()), source))
        is_json = name.lower().endswith(".json")  # That is always Unicode.
        text = b"".join(
            block.data for block in opened.blocks(None if is_json else encoding)
        ).decode()
    if not (is_json or _JSON_START.match(text)):
        return ListedTokens(_from_lines(text.rstrip("\n").split("\n") if text else [], source))
    content = _parse_json(text, source)
    if not (content and isinstance(content, dict)):
        return ListedTokens(content if isinstance(content, list) else [])
    if isinstance(labels := content.get("labels"), list):  # pyctcdecode's alphabet.json
        return ListedTokens(pyctcdecode_names(labels))
    if isinstance(content.get("model"), dict) and "vocab" in content["model"]:
        return _from_tokenizer_json(content, source)
    if all(isinstance(value, dict) for value in content.values()):
        names = names_from_ids(_of_language(content, language, source), source)
        return ListedTokens(names, language=language)
    if name != "vocab.json":
        return ListedTokens(names_from_ids(content, source))
    listed = _with_added(names_from_ids(content, source), _json_beside(file, "added_tokens.json"))
    separator = _json_beside(file, "tokenizer_config.json").get("word_delimiter_token")
    return listed._replace(separator=separator if separator in listed.names else None)


def tokens_of_tokeniser(tokeniser: Any) -> ListedTokens | None:
    """From an object of transformers, tokenizers or sentencepiece. None for any other."""
    tokeniser = getattr(tokeniser, "tokenizer", tokeniser)  # A processor holds one.
    if hasattr(tokeniser, "serialized_model_proto"):
        return ListedTokens(_from_sentencepiece(tokeniser.serialized_model_proto(), None))
    if not hasattr(tokeniser, "get_vocab"):
        return None
    by_id = {token_id: name for name, token_id in tokeniser.get_vocab().items()}
    if hasattr(tokeniser, "target_lang"):  # The added tokens of MMS may be another language's.
        by_id |= tokeniser.decoder
    separator = getattr(tokeniser, "word_delimiter_token", None)
    special = set(getattr(tokeniser, "all_special_tokens", ())) - {separator, "|"}
    names = [by_id.get(i, f"<unused{i}>") for i in range(max(by_id, default=-1) + 1)]
    added = max(0, len(names) - getattr(tokeniser, "vocab_size", len(names)))
    return ListedTokens(_as_symbols(names, special), added, separator and str(separator))


def names_from_ids(ids: Mapping[Any, Any], source: str | None) -> list[str]:
    """From `{token: id}` or `{id: token}`."""
    if all(isinstance(token_id, Integral) for token_id in ids.values()):
        return _in_id_order([(name, int(token_id)) for name, token_id in ids.items()], source)
    if all(str(token_id).isdecimal() and isinstance(ids[token_id], str) for token_id in ids):
        return _in_id_order([(name, int(token_id)) for token_id, name in ids.items()], source)
    raise InputError("this does not give each token a whole number as its id", _FORMS, source)


def pyctcdecode_names(labels: Iterable[str]) -> list[str]:
    """pyctcdecode renames the unknown token, which must still write nothing."""
    unknown = ("\u2047", f"{SENTENCEPIECE_SPACE}\u2047{SENTENCEPIECE_SPACE}")
    return ["<unk>" if label in unknown else label for label in labels]


def _from_lines(lines: list[str], source: str) -> list[str]:
    filled = {number: line for number, line in enumerate(lines, 1) if line.strip()}
    matches = {number: _WITH_NUMBER.fullmatch(line) for number, line in filled.items()}
    pairs = [(match[1], match[2]) for match in matches.values() if match]
    if 2 * len(pairs) <= len(filled):
        return _one_on_each_line(lines)
    for number, match in matches.items():
        if not match:
            raise InputError(f"{excerpt(filled[number])} has no id", _FORMS, source, number)
    names = [name for name, _ in pairs]
    if not all(number.isdigit() for _, number in pairs):
        return names  # SentencePiece's .vocab, whose numbers are scores.
    numbers = [int(number) for _, number in pairs]
    if numbers == sorted(numbers, reverse=True) and numbers[-1] and numbers[0] != len(numbers):
        note(f"{source} is read as a fairseq dictionary, whose tokens follow four symbols.")
        return ["<blank>", "<pad>", "</s>", "<unk>", *names]
    if names[:2] == ["IQ==", "Ig=="]:
        names = _from_base64(names, source)
    return _in_id_order(list(zip(names, numbers, strict=True)), source)


def _one_on_each_line(lines: list[str]) -> list[str]:
    if any(re.match(r"#.* \S", line) for line in lines):  # DeepSpeech's alphabet.txt
        lines = [line.replace("\\#", "#") for line in lines if not line.startswith("#")]
    names = [line.strip(" \t") or line[:1] for line in lines]
    is_nemo = SENTENCEPIECE_SPACE in names and any(name.startswith("##") for name in names)
    if is_nemo and not any(map(SYMBOL.fullmatch, names)):
        return ["<unk>", *names]  # NeMo leaves it out of vocab.txt, though it has the id 0.
    return names


def _from_base64(names: list[str], source: str) -> list[str]:
    """tiktoken's files, and sherpa-onnx's for Whisper, give each token's bytes so."""
    characters = {byte: character for character, byte in BYTE_LEVEL.items()}
    try:
        return [b64decode(name).decode("latin-1").translate(characters) for name in names]
    except ValueError:
        raise InputError("a token is not in base64", "Copy the file again", source) from None


def _from_tokenizer_json(content: dict[str, Any], source: str) -> ListedTokens:
    vocab = content["model"]["vocab"]
    try:
        names = names_from_ids(vocab, source) if isinstance(vocab, dict) else [p[0] for p in vocab]
        added = content.get("added_tokens") or []
        listed = _with_added(names, {token["content"]: token["id"] for token in added})
        special = {token["content"] for token in added if token.get("special")} - {"|"}
        return listed._replace(names=_as_symbols(listed.names, special))
    except (TypeError, LookupError):
        raise InputError("its tokens are damaged", "Copy the file again", source) from None


def _of_language(content: dict[str, Any], language: str | None, source: str) -> Any:
    if language in content or (language is None and len(content) == 1):
        return content[language or next(iter(content))]
    finding = f"it has the tokens of {len(content):,} languages"
    finding += "" if language is None else f", and not of {excerpt(language)}"
    remedy = f"Choose one with --language, such as {excerpt(next(iter(content)))}"
    raise InputError(finding, remedy, source)


def _with_added(names: list[str], added: Mapping[str, Any]) -> ListedTokens:
    by_id = {str(token_id): name for name, token_id in added.items()}
    following = map(str, range(len(names), len(names) + len(by_id)))
    more = [by_id[token_id] for token_id in following if token_id in by_id]
    return ListedTokens(names + more, len(more))


def _as_symbols(names: list[str], special: set[str]) -> list[str]:
    """Special tokens such as eng_Latn get the brackets by which a name is known to be a symbol."""
    renamed = {name: f"<|{name}|>" for name in special if name and not SYMBOL.fullmatch(name)}
    return [renamed.get(name, name) for name in names]


def _from_sentencepiece(model: bytes, source: str | None) -> list[str]:
    """Field 1 of its protocol buffer is a piece, whose fields 1 and 3 are its text and type."""
    try:
        pieces = [dict(_fields(value)) for number, value in _fields(model) if number == 1]
        names = [piece[1].decode() for piece in pieces]
    except (LookupError, ValueError, TypeError, AttributeError):
        finding = "the SentencePiece model is damaged or cut short"
        raise InputError(finding, "Copy the file again", source) from None
    types = zip(names, (piece.get(3) for piece in pieces), strict=True)
    return _as_symbols(names, {name for name, kind in types if kind in _SENTENCEPIECE_SYMBOL_TYPES})


def _fields(message: bytes) -> Iterator[tuple[int, Any]]:
    """The number and the value of each field of a protocol buffer."""
    place = 0

    def varint() -> int:
        nonlocal place
        value = 0
        for shift in range(0, 70, 7):
            value |= (message[place] & 0x7F) << shift
            place += 1
            if message[place - 1] < 0x80:
                break
        return value

    while place < len(message):
        number, wire_type = divmod(varint(), 8)
        if wire_type == 0:
            yield number, varint()
            continue
        length = varint() if wire_type == 2 else {1: 8, 5: 4}[wire_type]
        place += length
        if place > len(message):
            raise ValueError("the field runs past the end")
        yield number, message[place - length : place]


def _json_beside(path: FilePath, name: str) -> dict[str, Any]:
    beside = Path(path).parent / name
    content = _parse_json("\n".join(read_lines(beside)), str(beside)) if beside.is_file() else {}
    return content if isinstance(content, dict) else {}


def _parse_json(text: str, source: str) -> Any:
    try:
        return json.loads(text.rstrip("\n"))
    except json.JSONDecodeError as error:
        finding = f"the JSON is damaged ({error.msg})"
        raise InputError(finding, "Copy the file again", source, error.lineno) from None
    except (ValueError, RecursionError):
        raise InputError("the JSON is damaged", "Copy the file again", source) from None


def _in_id_order(pairs: list[tuple[str, int]], source: str | None) -> list[str]:
    names = {token_id: name for name, token_id in pairs}
    if missing := set(range(len(pairs))) - names.keys():
        raise InputError(
            f"there are {len(pairs):,} tokens, and none has the id {min(missing)}",
            "Number the tokens from 0, as the emissions' columns are",
            source,
        )
    return [names[token_id] for token_id in range(len(pairs))]
