"""A recogniser's tokens as the scorer's kernels read them."""

import numpy as np

from lmtool.fusion.alphabet import BOUNDARY, PLAIN, REPLACEMENT, Alphabet, CharacterMap, token_texts
from lmtool.fusion.model_fitting import code_points
from lmtool.fusion.tokens import TokenSet
from lmtool.groups import ABSENT, starts_from_sizes
from lmtool.kernels import Array, Ints

RAW_BYTE_CODE, END_CODE, FIRST_SYMBOL_CODE = 0xDC00, 0x110000, 0x110001
"""A token is a sequence of codes: code points; bytes of characters that it cuts, added to
RAW_BYTE_CODE as Python's `surrogateescape` does; and a symbol for any models of tokens."""

TOKEN_CODE = np.dtype(
    [
        ("code", np.int32),
        ("letter", np.int32),  # If it is one PLAIN letter or a BOUNDARY. Otherwise ABSENT.
        ("hotword_character", np.int32),  # Where there is such a letter, and there are hotwords.
    ]
)

_LETTER_LEAD_BYTES = [*range(0xC3, 0xE2), *range(0xE3, 0xF0)]
"""A character that tokens cut counts as a letter by its first byte. The others start signs."""


def coded_tokens(
    tokens: TokenSet,
    alphabet: Alphabet,
    first_symbol: int | None,
    asks_letters: bool,
    has_hotwords: bool,
) -> tuple[Ints, Array, Ints]:
    """Where each token starts in the codes, the codes, and how many letters each token has.

    One more token ends the sentence. `first_symbol` is the first token's, if a model is of tokens.
    """
    texts = token_texts(tokens)
    codes = np.append(code_points("".join(texts)), END_CODE)
    sizes = np.array([*map(len, texts), 1])
    if first_symbol is not None:
        writers = np.flatnonzero(sizes[:-1])
        codes = np.insert(
            codes, sizes.cumsum()[writers], FIRST_SYMBOL_CODE + first_symbol + writers
        )
        sizes[writers] += 1
    byte = codes - RAW_BYTE_CODE
    is_character = (codes < END_CODE) & ((byte < 0x80) | (byte > 0xFF))
    character = np.where(is_character, codes, ord(REPLACEMENT))
    own = np.zeros(len(codes), TOKEN_CODE)
    own["code"], letter = codes, _only_item(alphabet.character_letters, character)
    is_simple = (letter == BOUNDARY) | (alphabet.kinds[letter.clip(0)] == PLAIN)
    if has_hotwords:
        own["hotword_character"] = _only_item(alphabet.hotword_characters, character)
        is_simple &= own["hotword_character"] != ABSENT
    own["letter"] = np.where(is_simple & is_character & (not asks_letters), letter, ABSENT)
    start, items = alphabet.character_letters
    letters = np.diff(np.append(0, np.cumsum(items >= 0))[start])[character]
    letters[~is_character] = np.isin(byte[~is_character], _LETTER_LEAD_BYTES)
    token_start = starts_from_sizes(sizes)
    return token_start, own, np.diff(np.append(0, letters.cumsum())[token_start])


def _only_item(mapping: CharacterMap, codes: Array) -> Ints:
    """What each code point becomes, if that is one item. Otherwise ABSENT."""
    first = mapping.start[codes]
    return np.where(
        mapping.start[codes + 1] == first + 1, mapping.items.take(first, mode="clip"), ABSENT
    )
