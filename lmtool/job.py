"""What one command, or one call of the library, has said and read so far."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

FileIdentity = tuple[int, int]
"""The device and the inode, which are the same under any name or link."""


@dataclass
class Job:
    """A job within another shares its notes and outputs, and adds to its inputs.

    Attributes:
        noted: The topics of the notes that have been given.
        inputs: The files that have been read, in order, by the names that they were given.
        is_quiet: Its work is not shown to the user, so neither are its notes.
        outputs: The existing files that are still to be overwritten.
    """

    outer: "Job | None" = None
    noted: set[str] = field(default_factory=set)
    inputs: dict[FileIdentity, str] = field(default_factory=dict)
    outputs: dict[FileIdentity, str] = field(default_factory=dict)
    is_quiet: bool = False


_innermost: ContextVar[Job | None] = ContextVar("job", default=None)


@contextmanager
def job(noted: set[str] | None = None, *, is_quiet: bool = False) -> Iterator[None]:
    """Within it, each note is given once, and no file that is read can be overwritten.

    Jobs that share a set of `noted` topics, as a service's requests do, give each note once in all.
    """
    outer = _innermost.get()
    own = Job(outer, outer.noted, {}, outer.outputs) if outer else Job()
    own.noted = own.noted if noted is None else noted
    own.is_quiet = is_quiet or bool(outer and outer.is_quiet)
    token = _innermost.set(own)
    try:
        yield
    finally:
        _innermost.reset(token)


def running_jobs() -> Iterator[Job]:
    """The innermost comes first."""
    own = _innermost.get()
    while own:
        yield own
        own = own.outer


def files_read() -> tuple[str, ...]:
    """The innermost job's inputs. A result keeps them, so that no later job writes it over one."""
    own = _innermost.get()
    return tuple(own.inputs.values()) if own else ()
