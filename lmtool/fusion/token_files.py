"""Reading a recogniser's tokens: JSON, `token id` lines, or one token on each line."""

import json
import re
from collections.abc import Mapping
from numbers import Integral
from pathlib import Path
from typing import Any

from lmtool.errors import InputError, excerpt
from lmtool.files import FilePath
from lmtool.files.reading import read_lines, source_name

_WITH_NUMBER = re.compile(r"(.+?)[ \t]+(-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)[ \t]*")
_JSON_START = re.compile(r'\s*(\{\s*"|\[\s*")')
_FORMS = "Give vocab.json, `token id` lines, or one token on each line"


def read_token_names(path: FilePath, encoding: str | None = None) -> list[str]:
    """The tokens, in the order of the emissions' columns."""
    is_json = Path(path).suffix.lower() == ".json"  # That is always Unicode.
    source, lines = source_name(path), list(read_lines(path, None if is_json else encoding))
    if _JSON_START.match(text := "\n".join(lines)):
        return _from_json(_parse_json(text, source), source)
    while lines and not lines[-1]:
        lines.pop()
    filled = {number: line for number, line in enumerate(lines, 1) if line.strip()}
    matches = {number: _WITH_NUMBER.fullmatch(line) for number, line in filled.items()}
    pairs = [(match[1], match[2]) for match in matches.values() if match]
    if 2 * len(pairs) <= len(filled):
        return [line.strip(" \t") or line[:1] for line in lines]
    for number, match in matches.items():
        if not match:
            raise InputError(f"{excerpt(filled[number])} has no id", _FORMS, source, number)
    if not all(number.isdigit() for _, number in pairs):
        return [name for name, _ in pairs]  # SentencePiece's .vocab, whose numbers are scores.
    return _in_id_order([(name, int(number)) for name, number in pairs], source)


def added_token_names(path: FilePath, first_id: int) -> list[str]:
    """Transformers keeps the tokens that follow those of vocab.json in a file beside it."""
    beside = Path(path).parent / "added_tokens.json"
    if Path(path).name != "vocab.json" or not beside.is_file():
        return []
    added = _parse_json("\n".join(read_lines(beside)), str(beside))
    names = {str(i): name for name, i in added.items()} if isinstance(added, dict) else {}
    following = map(str, range(first_id, first_id + len(names)))
    return [names[token_id] for token_id in following if token_id in names]


def names_from_ids(ids: Mapping[Any, Any], source: str | None) -> list[str]:
    """From `{token: id}` or `{id: token}`."""
    if all(isinstance(token_id, Integral) for token_id in ids.values()):
        return _in_id_order([(name, int(token_id)) for name, token_id in ids.items()], source)
    if all(str(token_id).isdecimal() and isinstance(ids[token_id], str) for token_id in ids):
        return _in_id_order([(name, int(token_id)) for token_id, name in ids.items()], source)
    raise InputError("this does not give each token a whole number as its id", _FORMS, source)


def _parse_json(text: str, source: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        finding = f"the JSON is damaged ({error.msg})"
        raise InputError(finding, "Copy the file again", source, error.lineno) from None
    except (ValueError, RecursionError):
        raise InputError("the JSON is damaged", "Copy the file again", source) from None


def _from_json(content: Any, source: str) -> list[str]:
    if isinstance(content, list):
        return content
    if isinstance(model := content.get("model"), dict) and "vocab" in model:  # tokenizer.json
        vocab = model["vocab"]
        if isinstance(vocab, list) and all(isinstance(piece, list) and piece for piece in vocab):
            return [piece[0] for piece in vocab]
        content = vocab if isinstance(vocab, dict) else content
    elif all(isinstance(value, dict) for value in content.values()):  # MMS
        if len(content) > 1:
            finding = f"it has the tokens of {len(content):,} languages"
            raise InputError(finding, "Save those of your language as a file of their own", source)
        (content,) = content.values()
    return names_from_ids(content, source)


def _in_id_order(pairs: list[tuple[str, int]], source: str | None) -> list[str]:
    names = {token_id: name for name, token_id in pairs}
    if missing := set(range(len(pairs))) - names.keys():
        raise InputError(
            f"there are {len(pairs):,} tokens, and none has the id {min(missing)}",
            "Number the tokens from 0, as the emissions' columns are. If the numbers are counts, "
            "as in a fairseq dictionary, list <s>, <pad>, </s>, <unk> and then the tokens alone",
            source,
        )
    return [names[token_id] for token_id in range(len(pairs))]
