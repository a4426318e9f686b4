"""When each token was heard, and how surely.

Some heads of the decoder attend to the audio of the token that they predict. A monotonic path
through their attention gives the times, as in Whisper's reference implementation.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from scipy.ndimage import median_filter

from lmtool.kernels import Doubles, Flags, Longs
from lmtool.nbest.evidence import TokenEvidence
from lmtool.neural.asr.whisper.text_decoder import AttentionCache, Decoding, LogitsRequest, Prefix
from lmtool.neural.asr.whisper.transcription import Transcription
from lmtool.neural.asr.whisper.windows import Window, loud_frames

_MEDIAN_FRAMES = 7
_PAUSE_FRAMES = 10
_MAX_FIRST_TOKEN_FRAMES = 25


class WindowText(NamedTuple):
    """A hypothesis of a window. `texts` are what each of its tokens writes."""

    window: Window
    tokens: Prefix
    texts: Sequence[str]


def token_evidence(first_pass: Transcription, windows: Sequence[WindowText]) -> TokenEvidence:
    """The tokens of one recording's windows, with their times and log probabilities."""
    jobs = (_align(first_pass, *own) for own in windows if own.tokens)
    parts = list(first_pass.model.decoder.run(jobs))
    if not parts:
        return TokenEvidence([], np.zeros((0, 2)), np.zeros(0))
    written, *columns = zip(*parts, strict=True)
    return TokenEvidence([text for own in written for text in own], *map(np.concatenate, columns))


def _align(
    first_pass: Transcription, window: Window, tokens: Prefix, texts: Sequence[str]
) -> Decoding[TokenEvidence]:
    model, cache = first_pass.model, first_pass.cache(window)
    prompt = model.prompt(window.language)
    (logits,) = yield [
        LogitsRequest(cache, [prompt + tokens[:at] for at in range(len(tokens) + 1)])
    ]
    log_probs = logits.log_softmax(-1)[range(len(tokens)), list(tokens)].tolist()
    is_loud = loud_frames(window.samples(), model.encoder.samples_per_frame)
    attention = _attention(cache, model.alignment_heads, len(tokens) + 1, len(is_loud))
    edges = monotonic_path(attention)
    edges[0] = max(edges[1] - _MAX_FIRST_TOKEN_FRAMES, 0)  # The path gives it all that came before.
    frames = _without_pauses(edges, is_loud, texts)
    samples = np.minimum(window.start + frames * model.encoder.samples_per_frame, window.stop)
    return TokenEvidence(texts, samples / model.rate_hz, np.array(log_probs))


def _attention(
    cache: AttentionCache, heads: Sequence[tuple[int, int]], tokens: int, frames: int
) -> Doubles:
    """Tokens by frames: how much more each frame is attended to by this token than by others."""
    total = np.zeros((tokens, frames))
    for layer, head in heads:
        queries = cache.audio_queries[layer][0, head, -tokens:]
        keys = cache.audio[layer][0, 0, head, :frames]
        weights = torch.softmax(queries @ keys.T / keys.shape[1] ** 0.5, dim=-1).cpu().numpy()
        standardised = (weights - weights.mean(axis=0)) / (weights.std(axis=0) + 1e-20)
        total += median_filter(standardised, (1, _MEDIAN_FRAMES))
    return total


def monotonic_path(scores: Doubles) -> Longs:
    """The first frame of each row, on the best path from corner to corner.

    This is dynamic time warping, in which a row starts at the last frame of the row before it.
    """
    through = scores.cumsum(axis=1)
    best, entries = through[0], []
    for row in range(1, len(scores)):
        entries.append(best - through[row] + scores[row])
        best = through[row] + np.maximum.accumulate(entries[-1])
    starts = [scores.shape[1] - 1]
    for entry in reversed(entries):
        starts.append(int(entry[: starts[-1] + 1].argmax()))
    return np.array([0, *starts[:0:-1]])


def _without_pauses(edges: Longs, is_loud: Flags, texts: Sequence[str]) -> Longs:
    """Each token's first frame and its end. The path gives every pause to a token beside it."""
    spans, previous_end = np.zeros((len(texts), 2), np.int64), 0
    for span, text, start, end in zip(spans, texts, edges, edges[1:], strict=False):
        loud = start + np.flatnonzero(is_loud[start:end])
        # A click or a breath may lie in the pause, so only the longest sound counts.
        loud = max(np.split(loud, 1 + np.flatnonzero(np.diff(loud) > _PAUSE_FRAMES)), key=len)
        if previous_end and text and not text[0].isspace() and not any(map(str.isalnum, text)):
            span[:] = previous_end  # Punctuation takes no time.
        else:
            span[:] = (loud[0], loud[-1] + 1) if len(loud) else (start, end)
        previous_end = span[1]
    return spans
