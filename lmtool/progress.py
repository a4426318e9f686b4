"""How the library speaks without printing: notes go to a logger, progress to a listener."""

import logging
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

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
    logger.info("%s", message)


@contextmanager
def each_note_once() -> Iterator[None]:
    """For work that goes over the same input several times."""
    seen: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        message = record.getMessage()
        was_seen = message in seen
        seen.add(message)
        return not was_seen

    logger.addFilter(is_new)
    try:
        yield
    finally:
        logger.removeFilter(is_new)


def note(message: str) -> None:
    """Tell the user of something that was assumed, fixed or looks like a mistake."""
    logger.warning("%s", message)


class NoteOnce:
    """`note` for an object that is used again and again, as in tuning, and should not repeat."""

    def __init__(self) -> None:
        self._given: set[str] = set()

    def __call__(self, message: str, topic: str | None = None) -> None:
        """Messages with the same `topic` count as one."""
        if (topic or message) not in self._given:
            self._given.add(topic or message)
            note(message)
