"""Options that several commands share, so that a flag means the same thing everywhere."""

import functools
import math
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import lmtool
from lmtool.cli.help_sections import SectionedCommand
from lmtool.errors import OptionError
from lmtool.files import STANDARD_OUTPUT, matching_files
from lmtool.files.writing import check_outputs
from lmtool.transcripts.choices import FORMATS

if TYPE_CHECKING:
    from lmtool.model.token_model import TokenModel
    from lmtool.storage.loading import Unit

Callback = Callable[..., Any]
Decorator = Callable[[Callback], Callback]

_SHELL_LEAVES_WILDCARDS = os.name == "nt"

# The library reports missing files. These two types let `Command` tell inputs from outputs.
INPUT = click.Path(allow_dash=True, readable=False)
OUTPUT = click.Path(allow_dash=True, readable=False)


class Command(SectionedCommand):
    """Refuses, before any work is done, paths that would lose an input or a result."""

    def invoke(self, ctx: click.Context) -> Any:
        if _SHELL_LEAVES_WILDCARDS:
            self._expand_wildcards(ctx)
        inputs, outputs = list(self._paths(ctx, INPUT)), list(self._paths(ctx, OUTPUT))
        if set(outputs) & set(STANDARD_OUTPUT) and ctx.params.get("as_json"):
            raise OptionError("--json and an output both want standard output. Name a file.")
        if ctx.params.get("output_format") in ("srt", "vtt"):  # Subtitles may go to a folder.
            outputs = [path for path in outputs if not Path(path).is_dir()]
        check_outputs(outputs, inputs)
        return super().invoke(ctx)

    def _expand_wildcards(self, ctx: click.Context) -> None:
        """Only in input files: click would also expand a pattern such as --ignore "*"."""
        for parameter in self.params:
            paths = ctx.params.get(name := parameter.name or "")
            if parameter.type is INPUT and isinstance(paths, tuple):
                ctx.params[name] = tuple(match for path in paths for match in matching_files(path))
            elif parameter.type is INPUT and paths and len(found := matching_files(paths)) == 1:
                ctx.params[name] = found[0]

    def _paths(self, ctx: click.Context, kind: click.Path) -> Iterator[str]:
        for parameter in self.params:
            value = ctx.params.get(parameter.name or "")
            if parameter.type is kind and value is not None:
                yield from [value] if isinstance(value, str) else value


class NumberList(click.types.StringParamType):
    """Finite numbers separated by commas or spaces."""

    name = "numbers"

    def __init__(self, number_type: type[int] | type[float]) -> None:
        self._number_type = number_type

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if not isinstance(value, str):
            return value
        try:
            numbers = tuple(map(self._number_type, value.replace(",", " ").split()))
        except ValueError:
            numbers = ()
        if not numbers or not all(map(math.isfinite, numbers)):
            kind = "whole numbers" if self._number_type is int else "numbers"
            self.fail(f"{value!r} is not a list of {kind} separated by commas.", param, ctx)
        return numbers


def stacked(*decorators: Decorator) -> Decorator:
    """One decorator from several, with the options listed in this order."""
    return lambda callback: functools.reduce(lambda f, d: d(f), reversed(decorators), callback)


def bundled(name: str, make: Callback, *options: Decorator) -> Decorator:
    """Add options, and pass the command one argument in their place: `name=make(**values)`."""

    def decorate(callback: Callback) -> Callback:
        own = click.command()(stacked(*options)(lambda: None)).params

        @functools.wraps(callback)
        def with_bundle(**arguments: Any) -> Any:
            values = {key: arguments.pop(key) for option in own if (key := option.name)}
            return callback(**{name: make(**values)}, **arguments)

        return stacked(*options)(with_bundle)

    return decorate


json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
encoding_option = click.option(
    "--encoding", metavar="NAME", help="Encoding of input files that are not UTF-8."
)
threads_option = click.option(
    "--threads",
    type=click.IntRange(1, 1024),
    metavar="N",
    expose_value=False,
    callback=lambda ctx, param, threads: lmtool.set_threads(threads),
    help="Threads to use.  [default: one per core]",
)
seed_option = click.option(
    "--seed", type=click.IntRange(0), default=0, show_default=True, help="Seed of random choices."
)
lm_unit_option = click.option(
    "--lm-unit",
    type=click.Choice(["word", "char"]),
    help="Say that another toolkit's model is of characters.",
)
drop_ids_option = click.option(
    "--drop-ids", is_flag=True, help="Drop the first word of each line: a Kaldi utterance id."
)

normaliser_options = bundled(
    "normaliser",
    lambda **fields: lmtool.Normaliser(**fields),
    click.option(
        "--normalise",
        "--normalize",
        "preset",
        type=click.Choice(["english", "basic"]),
        help="Normalise as Whisper's paper does.",
    ),
    click.option(
        "--case", type=click.Choice(["lower", "upper", "fold"]), help="Convert to a case."
    ),
    click.option(
        "--unicode-form",
        type=click.Choice(["NFC", "NFD", "NFKC", "NFKD"], case_sensitive=False),
        help="Convert text to a Unicode normal form.",
    ),
    click.option("--strip-punctuation", is_flag=True, help="Replace punctuation with spaces."),
    click.option("--zero-digits", is_flag=True, help="Replace every digit with 0."),
    click.option("--alphabet", metavar="CHARS", help='Delete all other characters, e.g. "a-z0."'),
)


class Reader:
    """Opens a command's texts and models as its flags say."""

    def __init__(self, encoding: str | None, **layout: Any) -> None:
        self.encoding = encoding
        self._layout = layout

    def text(self, *paths: str) -> "lmtool.TextFiles":
        """The text of the paths, or else of standard input."""
        return lmtool.TextFiles(*paths or ["-"], encoding=self.encoding, **self._layout)

    def optional_text(self, path: str | None) -> "lmtool.TextFiles | None":
        return None if path is None else self.text(path)

    def sentences(self, path: str | None, normaliser: "lmtool.Normaliser") -> list[str]:
        """Read before the work, so that a bad file wastes none; and once, as it may be a pipe."""
        from lmtool.text.sources import read_sentences

        return [] if path is None else read_sentences(self.text(path), normaliser)

    def model(self, path: str) -> "lmtool.BackoffModel":
        return lmtool.load_model(path, encoding=self.encoding)

    def scorer(self, path: str, unit: "Unit | None" = None) -> "TokenModel":
        return lmtool.load_scorer(path, encoding=self.encoding, unit=unit)


reader_options = bundled(
    "read",
    Reader,
    drop_ids_option,
    click.option(
        "--text-format",
        "format",
        type=click.Choice(FORMATS),
        metavar="NAME",
        help="The text is transcripts, in a format of `lmtool wer`; or plain.  [default: detected]",
    ),
    click.option(
        "--text-column", "--ref-column", "column", metavar="NAME", help="Its column or JSON key."
    ),
    click.option("--id-column", metavar="NAME", help="The column of its ids, which is left out."),
    encoding_option,
)
text_options = stacked(normaliser_options, reader_options, threads_option, json_option)
"""What commands that score a text end with: `normaliser`, `read` and `as_json`."""
