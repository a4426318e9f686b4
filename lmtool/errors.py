"""The exception tree. Every message says what was found and what to do about it."""

from importlib import import_module
from types import ModuleType


class LmtoolError(Exception):
    """A problem that the user can fix. The command line prints it without a traceback."""


class InputError(LmtoolError):
    """A file or text that cannot be read as what it should be."""

    def __init__(
        self, finding: str, remedy: str, source: str | None = None, line: int | None = None
    ) -> None:
        super().__init__(finding, remedy, source, line)
        self.finding = finding
        self.remedy = remedy
        self.source = source
        self.line = line

    def __str__(self) -> str:
        place = ", ".join(filter(None, [self.source, f"line {self.line}" if self.line else None]))
        return f"{place}{': ' if place else ''}{self.finding}. {self.remedy}."


class OptionError(LmtoolError, ValueError):
    """An option that is out of range or at odds with another."""


class OutputError(LmtoolError):
    """A file that could not be written. Whatever it held before is still whole."""


class MissingExtraError(LmtoolError, ImportError):
    """An optional dependency is not installed."""


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs the '{extra}' extra. "
            f'In your clone of lmtool, run: pip install ".[{extra}]"'
        ) from error


def excerpt(text: str, max_chars: int = 60) -> str:
    """Quote the user's text for a message: short, and with control characters escaped."""
    return repr(text if len(text) <= max_chars else text[:max_chars] + "...")


def first_sentence(error: Exception) -> str:
    """The start of another library's message, to quote in one of ours."""
    first_line = str(error).strip().partition("\n")[0]
    return first_line.partition(". ")[0].rstrip(".")[:200] or type(error).__name__
