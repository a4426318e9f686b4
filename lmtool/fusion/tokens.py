"""A recogniser's tokens: which is the blank, and what text each of the others writes."""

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
from lmtool.fusion.token_files import added_token_names, names_from_ids, read_token_names
from lmtool.kernels import Ints
from lmtool.progress import note

_BLANK_NAMES = (
    *("<blank>", "<blk>", "<ctc_blank>", "[blank]", "<b>", "<pad>", "[pad]", "<eps>", "<epsilon>"),
    "",
)
_LIKELY_BLANKS = ("_", "-")
"""In deepspeech.pytorch and torchaudio, where it is the first token."""

_SEPARATORS = (" ", "<space>", "[space]", "|")
_WORD_START = "\N{LOWER ONE EIGHTH BLOCK}"
_SYMBOL = re.compile(r"<[^<>]+>|\[[^\[\]]+\]")
_DISAMBIGUATION = re.compile(r"#\d+")
_CONTROL = re.compile(r"[\x00- ]+")


@dataclass(frozen=True, repr=False)
class TokenSet:
    """One name for each column of the emissions, once `fitted` to them.

    Attributes:
        blank: Its column. None until the number of columns settles it.
        separator: The token between words, if it has none of the usual names.
        added: Tokens that some recognisers have columns for, after `names`.
    """

    names: tuple[str, ...]
    blank: int | None = None
    separator: str | None = None
    source: str | None = None
    added: tuple[str, ...] = ()
    is_fitted: bool = False

    @classmethod
    def of(
        cls,
        tokens: "Tokens",
        blank: int | str | None = None,
        separator: str | None = None,
        encoding: str | None = None,
    ) -> "TokenSet":
        """`blank` is a token or a column, of which -1 is the last."""
        if isinstance(tokens, TokenSet):
            own = tokens
        elif isinstance(tokens, str | os.PathLike):
            names = read_token_names(tokens, encoding)
            added = tuple(added_token_names(tokens, len(names)))
            own = cls(tuple(names), source=source_name(tokens), added=added)
        elif not isinstance(tokens, Iterable):
            raise OptionError(
                f"The tokens are a {type(tokens).__name__}. Give a file, a list or a mapping to "
                "ids, and check the order of the arguments."
            )
        else:
            listed = names_from_ids(tokens, None) if isinstance(tokens, Mapping) else tokens
            own = cls(tuple(listed))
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
        """With a name for each of the columns, which it `fits`, and with its blank settled."""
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
            names = (*names[:blank], _BLANK_NAMES[0], *names[blank:])
        blank = self._find_blank(names) if blank is None else blank % columns
        return replace(self, names=names, blank=blank, added=(), is_fitted=True)

    @cached_property
    def texts(self) -> tuple[str, ...]:
        """What each token writes, with a space for a word boundary.

        The blank writes nothing, nor do symbols such as `<unk>` and `</s>`.
        """
        texts = [
            "" if column == self.blank or _SYMBOL.fullmatch(name) else name
            for column, name in enumerate(self.names)
        ]
        if any(text.startswith(_WORD_START) for text in texts):  # SentencePiece
            texts = [text.replace(_WORD_START, " ") for text in texts]
        elif any(text.startswith("##") and text.strip("#") for text in texts):  # WordPiece
            texts = [text[2:] if text[:2] == "##" else text and f" {text}" for text in texts]
        elif any(text.endswith("@@") and text.strip("@") for text in texts):  # subword-nmt
            texts = [text[:-2] if text[-2:] == "@@" else text and f"{text} " for text in texts]
        else:
            folded = [name.lower() for name in self.names]
            usual = (self.names[folded.index(name)] for name in _SEPARATORS if name in folded)
            separator = self.separator or next(usual, None)
            for column, name in enumerate(self.names):
                if name == separator and column != self.blank:
                    texts[column] = " "
        return tuple(_CONTROL.sub(" ", text) for text in texts)

    @property
    def blank_column(self) -> int:
        assert self.is_fitted and self.blank is not None
        return self.blank

    @cached_property
    def silent_columns(self) -> Ints:
        """Those of the tokens that write nothing, but for the blank's."""
        silent = (column for column, text in enumerate(self.texts) if not text)
        return np.array([column for column in silent if column != self.blank], np.int32)

    @property
    def has_word_boundaries(self) -> bool:
        return any(" " in text for text in self.texts)

    def _names_for(self, columns: int) -> tuple[str, ...] | None:
        """As many as the columns, or all but the blank."""
        spoken = tuple(name for name in self.names if not _DISAMBIGUATION.fullmatch(name))
        choices = [self.names, self.names + self.added]
        if spoken == self.names[: len(spoken)]:  # Kaldi and k2 list #0, #1... after the tokens.
            choices.append(spoken)
        exact = (names for names in choices if len(names) == columns)
        return next(exact, self.names if len(self.names) == columns - 1 else None)

    def _check_extra_column(self, columns: int) -> None:
        """It is the blank, unless the tokens already have one, and so lack some other."""
        claimed = self.names if self.blank is None else self.names[self.blank % columns :][:1]
        if named := [name for name in claimed if name.lower() in _BLANK_NAMES]:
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
        for name in _BLANK_NAMES:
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
"""A file, the tokens in the order of the columns, or `{token: id}`."""
