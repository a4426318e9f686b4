"""Whisper's own n-best lists, with one score for each hypothesis."""

from collections.abc import Iterable, Sequence
from itertools import chain, product

from lmtool.nbest.lists import NbestLists
from lmtool.neural.asr.asr_network import Recordings
from lmtool.neural.asr.whisper.text_decoder import Decoding
from lmtool.neural.asr.whisper.token_search import Hypothesis
from lmtool.neural.asr.whisper.token_tree import TokenTree
from lmtool.neural.asr.whisper.transcription import Transcription
from lmtool.neural.asr.whisper.whisper_model import WhisperModel
from lmtool.neural.asr.whisper.windows import Window

Scored = tuple[str, float]


def ranked_lists(model: WhisperModel, recordings: Recordings, beam: int) -> NbestLists:
    """A long recording's list has the best combinations of its windows' hypotheses."""

    def itself(key: str, window: Window, tree: TokenTree) -> Decoding[Window]:
        yield from ()
        return window

    lists, first_pass = {}, Transcription(model, recordings, beam, is_exact=True)
    for key, windows in first_pass.map_windows(recordings, itself):
        best = [("", 0.0)]
        for window in chain.from_iterable(windows):
            hypotheses = window.first_pass or []
            texts = [model.tokens.text_of(found.tokens) for found in hypotheses]
            own = _best_distinct(zip(texts, _scores(hypotheses), strict=True), beam)
            joined = (
                (f"{before}{window.separator}{text}".strip(), so_far + score)
                for (before, so_far), (text, score) in product(best, own)
            )
            best = _best_distinct(joined, beam)
        lists[key] = best
    return NbestLists.from_dict(lists)


def _scores(ranked: Sequence[Hypothesis]) -> list[float]:
    """The mean per token times the tokens of the best, which has the scale of a log probability."""
    return [found.mean_log_prob * (len(ranked[0].tokens) + 1) for found in ranked]


def _best_distinct(scored: Iterable[Scored], count: int) -> list[Scored]:
    best: dict[str, float] = {}
    for text, score in sorted(scored, key=lambda pair: -pair[1]):
        best.setdefault(text, score)
    return list(best.items())[:count]
