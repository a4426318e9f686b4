"""Splitting a corpus into parts, such as train, dev and test, with every line in exactly one."""

import math
import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from io import BytesIO
from itertools import compress
from pathlib import Path
from tempfile import SpooledTemporaryFile, gettempdir

import numpy as np

from lmtool.errors import InputError, OptionError
from lmtool.files import FilePath
from lmtool.files.writing import check_outputs, open_output, reporting_write_errors
from lmtool.progress import note
from lmtool.text.sources import Text, files_of, files_or_sentences, text_name, unparsed_blocks

_MAX_BYTES_IN_MEMORY = 1 << 27
_PART_NAMES = {2: ("train", "test"), 3: ("train", "dev", "test")}


def split_corpus(
    text: Text,
    outputs: Sequence[FilePath],
    *,
    ratios: Sequence[float] = (80, 10, 10),
    shuffle: bool = False,
    seed: int = 0,
) -> list[int]:
    """Write each line, blank ones too, to one of `outputs`. Returns how many each got.

    Args:
        ratios: The size of each part, on any scale.
        shuffle: Deal the lines at random, not in runs. Each part keeps the order of the text.
    """
    if isinstance(outputs, str | os.PathLike):
        raise OptionError("`outputs` is one path. Give a list, with a path for each part.")
    text, outputs, ratios = files_or_sentences(text), list(outputs), list(ratios)
    check_outputs(outputs, files_of(text))
    if len(ratios) != len(outputs) or not all(0 <= r < math.inf for r in ratios) or not any(ratios):
        raise OptionError(
            f"The ratios are {'/'.join(f'{ratio:g}' for ratio in ratios)}. Give one for each of "
            f"the {len(outputs)} outputs, none negative and not all zero."
        )
    if seed and not shuffle:
        note("The seed has no effect: the lines are dealt in runs. Give shuffle=True.")
    # The text may be a pipe, and its length must be known before the first line is dealt.
    with SpooledTemporaryFile(_MAX_BYTES_IN_MEMORY) as spool, ExitStack() as stack:
        block_sizes, lines = [], 0
        for block in unparsed_blocks(text):
            with reporting_write_errors(gettempdir()):
                block_sizes.append(spool.write(block.data))
            lines += block.data.count(b"\n")
        if lines < np.count_nonzero(ratios):
            finding = f"there are too few lines ({lines}) to give each part one"
            raise InputError(finding, "Put one sentence on each line", text_name(text))
        sizes = _part_sizes(lines, ratios)
        part_of_line = np.arange(len(sizes), dtype=np.min_scalar_type(len(sizes))).repeat(sizes)
        if shuffle:
            np.random.default_rng(seed).shuffle(part_of_line)

        files = [stack.enter_context(open_output(path)) for path in outputs]
        spool.seek(0)
        for size in block_sizes:
            block_lines = BytesIO(spool.read(size)).readlines()
            parts, part_of_line = np.split(part_of_line, [len(block_lines)])
            for part, (path, file) in enumerate(zip(outputs, files, strict=True)):
                with reporting_write_errors("standard output" if path == "-" else path):
                    file.write(b"".join(compress(block_lines, (parts == part).tolist())))
                    file.flush()  # A full disk must show before any old part is replaced.
    return sizes


def part_paths(
    text: str, parts: int, prefix: str | None, named: Mapping[str, str | None]
) -> dict[str, str]:
    """Where each part goes: where it is `named` to, or by `prefix`, or by the name of the text."""
    if parts not in _PART_NAMES or (named.get("dev") and parts == 2):
        raise OptionError("Give three --ratios, such as 80/10/10, or two for no dev part.")
    if prefix is None:
        prefix = "corpus" if text == "-" else Path(text).stem.removesuffix(".txt")
        is_folder = False
    else:
        is_folder = prefix.endswith(("/", os.sep)) or Path(prefix).is_dir()
    return {
        part: named.get(part)
        or (str(Path(prefix, f"{part}.txt")) if is_folder else f"{prefix}.{part}.txt")
        for part in _PART_NAMES[parts]
    }


def _part_sizes(lines: int, ratios: Sequence[float]) -> list[int]:
    """By largest remainder. A part that is asked for gets a line, from the largest if need be."""
    scaled = np.divide(ratios, max(ratios))
    exact = lines * scaled / scaled.sum()
    sizes = exact.astype(np.int64)
    sizes[np.argsort(sizes - exact, kind="stable")[: lines - sizes.sum()]] += 1
    for part in np.flatnonzero((sizes == 0) & (np.array(ratios) > 0)):
        sizes[sizes.argmax()] -= 1
        sizes[part] = 1
    return list(map(int, sizes))
