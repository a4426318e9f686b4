"""Speakers and recordings, taken from utterance ids."""

import re
from collections.abc import Sequence

from lmtool.errors import OptionError, excerpt

SPEAKER_PATTERN = r"^([^-_]*)"
"""The id up to its first hyphen or underscore, as in sclite."""


def group_names(ids: Sequence[str], pattern: str, flag: str = "--group-by") -> list[str]:
    """For each id, the first capture group of `pattern`, or the whole match if it has none."""
    try:
        regex = re.compile(pattern)
    except (re.error, RecursionError, OverflowError) as error:
        raise OptionError(
            f"{flag} {excerpt(pattern)} is not a regular expression ({error}). "
            "For all before the last hyphen, write '^(.*)-'."
        ) from None
    names = []
    for utterance_id in ids:
        match = regex.search(utterance_id)
        if not match or (name := match[min(regex.groups, 1)]) is None:
            raise OptionError(
                f"{flag} {excerpt(pattern)} does not match the id {excerpt(utterance_id)}. "
                "Give a pattern that matches every id."
            )
        names.append(name)
    return names
