"""What a search found, as texts with their scores and times."""

import re
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lmtool.ctc.backpointers import TokenPaths
from lmtool.ctc.search import Search
from lmtool.fusion.hotwords import respelled_tokens
from lmtool.fusion.tokens import TokenSet
from lmtool.kernels import Array, Doubles
from lmtool.nbest.evidence import TokenEvidence
from lmtool.text.hotword_matching import PhraseMatcher

_SPACES = re.compile("  +")
_LEAST_PROB = 1e-7


class SearchResults(NamedTuple):
    """`lists` has each utterance's paths, best first. `respelled` are the hotwords that `texts`
    have as they were typed. The rest has an entry for each path."""

    paths: TokenPaths
    lists: list[list[int]]
    texts: list[str]
    log_scores: Doubles
    respelled: PhraseMatcher | None = None


def collect(search: Search, nbest: int) -> SearchResults:
    """The best hypotheses of the utterances that a search has finished."""
    paths, log_scores = search.results(nbest)
    scorer, texts = search.scorer, path_texts(paths, search.tokens)
    lists = [list(range(*ends)) for ends in pairwise(paths.list_start.tolist())]
    if scorer.parts.is_closed:
        is_cut = scorer.replay(paths.start, paths.token).is_forbidden
        lists = [[own[0], *(path for path in own[1:] if not is_cut[path])] for own in lists]
        for best, *_ in lists:
            texts[best] = texts[best].rpartition(" ")[0] if is_cut[best] else texts[best]
    texts = list(map(scorer.written, texts))
    if nbest > 1:  # Hotwords and invalid bytes can make one text of two.
        lists = [sorted({texts[path]: path for path in own[::-1]}.values()) for own in lists]
    return SearchResults(paths, lists, texts, log_scores, scorer.parts.phrases)


def path_texts(paths: TokenPaths, tokens: TokenSet) -> list[str]:
    """The search's last token is written as a line end, so that all is joined at once."""
    written = b"".join(np.array([*tokens.utf8, b"\n"], object)[paths.token].tolist())
    lines = _SPACES.sub(" ", written.decode(errors="replace"))
    return [line.strip(" ") for line in lines.split("\n")[:-1]]


class PeakFrames(NamedTuple):
    """The frames that a search was given, from `first_frame` on, each as a `PEAK`."""

    peaks: Array
    tokens: TokenSet
    frame_seconds: float
    first_frame: int = 0

    def evidence(self, found: SearchResults, path: int, part: slice = slice(None)) -> TokenEvidence:
        """The times and log probabilities of a path's tokens, or of a part of them.

        A token lasts while it is the best of the frames, but not into the next token.
        """
        paths = found.paths
        span = range(paths.start[path], paths.start[path + 1] - 1)[part]
        ids = paths.token[span.start : span.stop]
        texts = respelled_tokens(self.tokens.texts_of(ids.tolist()), found.respelled)
        if not texts:
            return TokenEvidence([], np.empty((0, 2)), np.empty(0))
        edges = paths.frame[span.start : span.stop + 1]
        peaks = self.peaks[edges[0] - self.first_frame : edges[-1] - self.first_frame]
        firsts = edges[:-1] - edges[0]
        is_own = peaks["token"] == ids.repeat(np.diff(edges))
        stops = np.append(np.flatnonzero(~is_own), len(peaks))
        ends = np.minimum(edges[0] + stops[stops.searchsorted(firsts + 1)], edges[1:])
        # Where another token is the best, what it leaves is nearly all the second best's.
        probs = peaks["prob"].astype(np.float64)
        rest = np.maximum(1 - probs, _LEAST_PROB)
        log_probs = np.log(np.maximum.reduceat(np.where(is_own, probs, rest), firsts))
        is_overruled = ~is_own & ~np.isin(
            peaks["token"], [self.tokens.blank_column, *self.tokens.silent_columns]
        )
        log_probs += np.add.reduceat(is_overruled * np.log(np.minimum(2 * rest, 1)), firsts)
        seconds = self.frame_seconds * np.column_stack([edges[:-1], ends])
        return TokenEvidence(texts, seconds, log_probs)
