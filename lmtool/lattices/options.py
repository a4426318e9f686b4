"""What can be set about reading and searching lattices."""

import math
import os
from dataclasses import dataclass
from numbers import Integral

from lmtool.errors import OptionError
from lmtool.files import FilePath

DEFAULT_NBEST = 20
MAX_NBEST = 100_000


@dataclass(frozen=True, kw_only=True)
class LatticeOptions:
    """How lattices are read and searched.

    Attributes:
        words: Kaldi's words.txt, unless it is in a usual place near the archives.
        old_lm: The file of the first-pass model, whose score is taken out of "first_pass_lm".
        nbest: How many distinct word sequences to keep from each lattice.
        beam: Drop a model state that is this far, in natural logs, behind the best at its node.
            Without it the search is exact, unless a lattice is too large for that.
        frame_seconds: The length of a frame, for the word times of formats that count frames.
    """

    words: FilePath | None = None
    old_lm: FilePath | None = None
    nbest: int = DEFAULT_NBEST
    beam: float | None = None
    frame_seconds: float | None = None

    def __post_init__(self) -> None:
        if not (isinstance(self.nbest, Integral) and 1 <= self.nbest <= MAX_NBEST):
            raise OptionError(f"--nbest is {self.nbest}. Give a whole number, 1 to {MAX_NBEST:,}.")
        if not isinstance(self.old_lm, str | os.PathLike | None):
            kind = type(self.old_lm).__name__
            raise OptionError(f"old_lm is a {kind}. Give the path of the model's file.")
        if self.beam is not None and not self.beam >= 0:
            raise OptionError(f"--lattice-beam is {self.beam}. Give 0 or more.")
        if self.frame_seconds is not None and not 0 < self.frame_seconds < math.inf:
            raise OptionError(
                f"--frame-seconds is {self.frame_seconds}. Give seconds, such as 0.03."
            )
