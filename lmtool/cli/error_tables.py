"""Error counts as the terminal shows them."""

from collections.abc import Mapping

from lmtool.cli.terminal import print_table
from lmtool.report.error_text import counts_table
from lmtool.wer.counts import ErrorCounts


def print_counts(
    title: str, rate_name: str, counts: Mapping[str, ErrorCounts], *, err: bool = False
) -> None:
    print_table(*counts_table(title, rate_name, counts)[:2], err=err)
