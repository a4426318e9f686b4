"""A recogniser's tokens: which is the blank, and what each of the others writes."""

import codecs
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from lmtool.errors import InputError, OptionError, excerpt
from lmtool.files import FilePath
from lmtool.files.reading import source_name
from lmtool.fusion.token_bytes import token_bytes
from lmtool.fusion.token_files import ListedTokens, names_from_ids, read_tokens, tokens_of_tokeniser
from lmtool.kernels import Ints
from lmtool.progress import note

BLANK_NAMES = (
    *("<blank>", "<blk>", "<ctc_blank>", "<|blank|>", "[blank]", "<b>", "<pad>", "[pad]", "<eps>"),
    *("<epsilon>", ""),
)
_LIKELY_BLANKS = ("_", "-")
"""In deepspeech.pytorch and torchaudio, where it is the first token."""

_DISAMBIGUATION = re.compile(r"#\d+")


@dataclass(frozen=True, repr=False)
class TokenSet:
    """One name for each column of the emissions, once `fitted` to them.

    Attributes:
        blank: Its column. None until the number of columns settles it.
        separator: The token between words, if it has none of the usual names.
        added: How many of the last names a network may have no columns for.
    """

    names: tuple[str, ...]
    blank: int | None = None
    separator: str | None = None
    source: str | None = None
    added: int = 0
    is_fitted: bool = False

    @classmethod
    def of(
        cls,
        tokens: "Tokens",
        blank: int | str | None = None,
        separator: str | None = None,
        encoding: str | None = None,
        language: str | None = None,
    ) -> "TokenSet":
        """`blank` is a token or a column, of which -1 is the last. `language` is for MMS."""
        if isinstance(tokens, TokenSet):
            own = tokens
        else:
            listed = _listed(tokens, encoding, language)
            if listed.language != language:
                raise OptionError(
                    "--language is for tokens of several languages, as MMS has. Drop it."
                )
            source = source_name(tokens) if isinstance(tokens, str | os.PathLike) else None
            own = cls(tuple(listed.names), None, listed.separator, source, listed.added)
        if not own.names or not all(isinstance(name, str) for name in own.names):
            finding = "some tokens are not text" if own.names else "there are no tokens"
            raise InputError(finding, "Give the recogniser's own list of tokens", own.source)
        if blank is not None:
            own = replace(own, blank=own._column_of(blank), is_fitted=False)
        return replace(own, separator=separator) if separator else own

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        return f"<TokenSet of {len(self):,} tokens>"

    def fits(self, columns: int) -> bool:
        return self._names_for(columns) is not None

    def fitted(self, columns: int) -> "TokenSet":
        """The tokens with a name for each column, and the blank settled. Check `fits` first."""
        names = self._names_for(columns)
        assert names is not None
        blank = self.blank
        if blank is not None and not -1 <= blank < columns:
            raise OptionError(
                f"The blank is column {blank}, and the emissions have {columns:,} columns. "
                "Count from 0, or give -1 for the last."
            )
        if len(names) < columns:
            self._check_extra_column(columns)
            blank = len(names) if blank is None else blank % columns
            names = (*names[:blank], BLANK_NAMES[0], *names[blank:])
        blank = self._find_blank(names) if blank is None else blank % columns
        return replace(self, names=names, blank=blank, added=0, is_fitted=True)

    def padded(self, columns: int) -> "TokenSet":
        """For a network with no blank. Outputs past the last token write nothing."""
        unused = (f"<unused{column}>" for column in range(len(self), columns))
        return replace(self, names=(*self.names[:columns], *unused), added=0)

    @cached_property
    def utf8(self) -> tuple[bytes, ...]:
        """What each token writes, which may be part of a character. A space is a word boundary.

        The blank writes nothing, nor do symbols such as `<unk>` and `</s>`.
        """
        return tuple(token_bytes(self.names, self.blank, self.separator))

    @cached_property
    def texts(self) -> tuple[str, ...]:
        """`utf8` as text, with U+FFFD for a part of a character."""
        return tuple(token.decode(errors="replace") for token in self.utf8)

    def text_of(self, token_ids: Iterable[int]) -> str:
        """The text, with single spaces between words, and U+FFFD for bytes that are not UTF-8."""
        written = b"".join(map(self.utf8.__getitem__, token_ids))
        return b" ".join(written.split()).decode(errors="replace")

    def texts_of(self, token_ids: Iterable[int]) -> list[str]:
        """What each writes in turn. A character belongs to the token with its last byte."""
        decode = codecs.getincrementaldecoder("utf-8")("replace").decode
        return [decode(self.utf8[token]) for token in token_ids]

    @property
    def blank_column(self) -> int:
        assert self.is_fitted and self.blank is not None
        return self.blank

    @cached_property
    def silent_columns(self) -> Ints:
        """The columns of the tokens that write nothing, but for the blank's."""
        silent = (column for column, token in enumerate(self.utf8) if not token)
        return np.array([column for column in silent if column != self.blank], np.int32)

    @cached_property
    def has_word_boundaries(self) -> bool:
        return any(b" " in token for token in self.utf8)

    def _names_for(self, columns: int) -> tuple[str, ...] | None:
        """A name for each of the columns, or for all but the blank."""
        own = self.names[: len(self) - self.added]
        spoken = tuple(name for name in own if not _DISAMBIGUATION.fullmatch(name))
        choices = [self.names, own]
        if spoken == own[: len(spoken)]:  # Kaldi and k2 list #0, #1... after the tokens.
            choices.append(spoken)
        if any(name.lower() in BLANK_NAMES for name in self.names[len(own) : columns]):
            choices.append(self.names[:columns])
        exact = (names for names in choices if len(names) == columns)
        return next(exact, next((n for n in choices[:2] if len(n) == columns - 1), None))

    def _check_extra_column(self, columns: int) -> None:
        """An extra column is the blank. If the tokens have a blank, some other is missing."""
        claimed = self.names if self.blank is None else self.names[self.blank % columns :][:1]
        if named := [name for name in claimed if name.lower() in BLANK_NAMES]:
            raise InputError(
                f"there are {len(self):,} tokens with the blank {excerpt(named[0])}, and the "
                f"emissions have {columns:,} columns",
                "Give all the recogniser's tokens, or --blank -1 if the last column is the blank",
                self.source,
            )
        if self.blank is None:
            note("The emissions have one column more than the tokens: the last is the blank.")

    def _column_of(self, blank: int | str) -> int:
        if not isinstance(blank, str):
            return int(blank)
        if re.fullmatch(r"-1|[0-9]{1,9}", blank):
            return int(blank)
        if blank not in self.names:
            raise OptionError(
                f"The blank {excerpt(blank)} is not among the tokens. "
                "Give one of them, or the number of its column, from 0."
            )
        return self.names.index(blank)

    def _find_blank(self, names: tuple[str, ...]) -> int:
        folded = [name.lower() for name in names]
        for name in BLANK_NAMES:
            if name in folded:
                return folded.index(name)
        if self.names[0] in _LIKELY_BLANKS:
            note(f"The first token, {self.names[0]!r}, is taken as the blank. If not, use --blank.")
            return 0
        raise InputError(
            "no token has a name such as <blank>, <blk> or <pad>",
            "Give the blank token or its column with --blank",
            self.source,
        )


Tokens = TokenSet | FilePath | Iterable[str] | Mapping[Any, Any]
"""A file, a folder or a name on Hugging Face; a tokeniser; the tokens in order; `{token: id}`."""


def _listed(tokens: Any, encoding: str | None, language: str | None) -> ListedTokens:
    if isinstance(tokens, str | os.PathLike):
        return read_tokens(tokens, encoding, language)
    if listed := tokens_of_tokeniser(tokens):
        return listed
    if not isinstance(tokens, Iterable):
        raise OptionError(
            f"The tokens are a {type(tokens).__name__}. Give a file, a tokeniser, a list or a "
            "mapping to ids, and check the order of the arguments."
        )
    names = names_from_ids(tokens, None) if isinstance(tokens, Mapping) else list(tokens)
    return ListedTokens(names)
