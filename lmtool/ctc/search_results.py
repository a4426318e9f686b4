"""What a search found, as texts with their scores and times."""

import re
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lmtool.ctc.backpointers import Paths
from lmtool.ctc.search import Search
from lmtool.fusion.hotwords import respelled_tokens
from lmtool.fusion.tokens import TokenSet
from lmtool.kernels import Doubles, Ints
from lmtool.nbest.evidence import TokenEvidence
from lmtool.text.hotword_matching import PhraseMatcher

_SPACES = re.compile("  +")


class SearchResults(NamedTuple):
    """`lists` has each utterance's paths, best first. `respelled` are the hotwords that `texts`
    have as they were typed. The rest has an entry for each path."""

    paths: Paths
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


def path_texts(paths: Paths, tokens: TokenSet) -> list[str]:
    """The search's last token is written as a line end, so that all is joined at once."""
    written = b"".join(np.array([*tokens.utf8, b"\n"], object)[paths.token].tolist())
    lines = _SPACES.sub(" ", written.decode(errors="replace"))
    return [line.strip(" ") for line in lines.split("\n")[:-1]]


def token_evidence(
    found: SearchResults, path: int, best_token: Ints, tokens: TokenSet, frame_seconds: float
) -> TokenEvidence:
    """A token lasts while it is the best of the frames, but not into the next token."""
    paths = found.paths
    span = slice(paths.start[path], paths.start[path + 1])
    frames = pairwise(paths.frame[span].tolist())
    spans = []
    for token, (first, limit) in zip(paths.token[span].tolist(), frames, strict=False):
        end = first + 1
        while end < limit and best_token[end] == token:
            end += 1
        spans.append((first, end))
    texts = respelled_tokens(tokens.texts_of(paths.token[span][:-1].tolist()), found.respelled)
    return TokenEvidence(texts, frame_seconds * np.reshape(spans, (-1, 2)))
