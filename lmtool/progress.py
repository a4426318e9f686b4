"""How the library speaks without printing: notes go to a logger, progress to a listener."""

import logging
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

from lmtool.job import running_jobs

Advance = Callable[[int], None]
Listener = Callable[[str, int | None], AbstractContextManager[Advance]]

logger = logging.getLogger("lmtool")


@contextmanager
def _ignore(description: str, total: int | None) -> Iterator[Advance]:
    yield lambda steps: None


_listener: Listener = _ignore


def set_listener(listener: Listener | None) -> None:
    global _listener
    _listener = listener or _ignore


def stage(description: str, total: int | None = None) -> AbstractContextManager[Advance]:
    """Announce a long piece of work. Call the yielded function with the steps just done."""
    return _listener(description, total)


def inform(message: str) -> None:
    """Say what was done. Commands show it like a note; a program sees it only if it asks."""
    if _is_new(message):
        logger.info("%s", message)


def note(message: str, topic: str | None = None) -> None:
    """Tell the user of something that was assumed, fixed or looks like a mistake.

    A job gives each note once, and those with the same `topic` count as one.
    """
    if _is_new(topic or message):
        logger.warning("%s", message)


def _is_new(topic: str) -> bool:
    if job := next(running_jobs(), None):
        if job.is_quiet or topic in job.noted:
            return False
        job.noted.add(topic)
    return True
