"""Whether a language model suits the speech, judged with no references.

Fusion puts the model in the place of Whisper's internal LM, which does harm if that was the better
of the two. So both are asked to predict Whisper's own transcript.
"""

from itertools import chain

import numpy as np

from lmtool.fusion.search_weights import SPELLING
from lmtool.fusion.shallow_fusion import ShallowFusion
from lmtool.neural.asr.whisper.text_decoder import Decoding, Prefix
from lmtool.neural.asr.whisper.token_tree import TokenTree
from lmtool.neural.asr.whisper.transcription import Transcription
from lmtool.neural.asr.whisper.windows import Window
from lmtool.rescoring.features.model_feature import OOVS

_SAMPLE_RECORDINGS = 40

_COST_RATIOS, _WEIGHT_SHARES = (1.0, 1.35, 1.7), (1.0, 0.2, 0.0)
"""From the model's cost over the internal LM's, to its share of the usual weight. Empirical."""

_PRIOR_NATS = 100.0
"""Added to both costs. One short clip with a misheard word says little of the model."""


def weight_shares(first_pass: Transcription, fusion: ShallowFusion) -> dict[str, float]:
    """Each model's share of the usual weight, from 0 to 1, judged on a sample of the recordings."""

    def transcript(key: str, window: Window, tree: TokenTree) -> Decoding[tuple[Prefix, float]]:
        first, *_ = window.first_pass or []
        (log_prob,) = yield from tree.total_internal_log_probs([first.tokens])
        return first.tokens, log_prob

    ids = list(first_pass.recordings)
    sample = first_pass.map_windows(ids[:: -(-len(ids) // _SAMPLE_RECORDINGS)], transcript)
    found = [part for _, windows in sample for part in chain.from_iterable(windows)]
    internal_cost = _PRIOR_NATS - sum(log_prob for _, log_prob in found)
    columns = fusion.scorer({}).columns([tokens for tokens, _ in found])
    shares = {}
    for name in (name for name in columns if name + OOVS in columns):
        cost = _PRIOR_NATS - (columns[name] + columns[SPELLING]).sum()
        share = np.interp(cost / internal_cost, _COST_RATIOS, _WEIGHT_SHARES)
        shares[name] = round(float(share), 1)
    return shares
