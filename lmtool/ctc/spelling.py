"""The price of an unknown word: a character n-gram model of how the known words are spelled.

Every letter costs something, so running words together to dodge the model does not pay.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lmtool.building.build import build_model
from lmtool.ctc.lexicon import ROOT, Lexicon
from lmtool.kernels import Floats, Ints, Longs, kernel
from lmtool.model.arrays import Level, ModelArrays
from lmtool.model.backoff import BackoffModel
from lmtool.model.settings import ModelSettings
from lmtool.model.stepping import step
from lmtool.model.trie_step import trie_state_width
from lmtool.text.vocabulary import FIRST_WORD, Vocabulary

ORDER = 5
STATE_WIDTH = trie_state_width(ORDER)
LN_10 = math.log(10)
_MAX_WORDS = 100_000


class Speller(NamedTuple):
    """The model, and for each node of a lexicon its state and the natural-log probability."""

    storage: ModelArrays
    letter_id: Ints
    node_state: Ints
    node_log_prob: Floats


def spelling_model(words: Sequence[str]) -> BackoffModel:
    """Each word counts once, since unknown words are like rare ones."""
    if not words:
        return indifferent_model()
    # Witten-Bell, as it needs no counts of counts, which a small vocabulary lacks.
    lines = map(" ".join, words[:: math.ceil(len(words) / _MAX_WORDS)])
    return build_model(lines, order=ORDER, smoothing="witten-bell")


def indifferent_model() -> BackoffModel:
    """Knows no word, and gives everything the probability one."""
    ids, zeros = np.arange(FIRST_WORD, dtype=np.int32), np.zeros(FIRST_WORD, np.float32)
    unigrams = Level(ids, np.array([0, FIRST_WORD], np.int32), zeros, zeros[:0])
    return BackoffModel.from_levels(Vocabulary.from_words([]), [unigrams], ModelSettings())


def make_speller(model: BackoffModel, letters: str, lexicon: Lexicon) -> Speller:
    speller = Speller(
        model.arrays,
        np.fromiter(map(model.vocabulary.id_of, letters), np.int32, len(letters)),
        np.zeros((len(lexicon), STATE_WIDTH), np.int32),
        np.zeros(len(lexicon), np.float32),
    )
    speller.node_state[ROOT, : model.state_width] = model.start_state()
    _spell_nodes(speller, lexicon.parent, lexicon.letter)
    return speller


@kernel
def _spell_nodes(speller: Speller, parent: Longs, letter: Longs) -> None:
    states, log_prob = speller.node_state, speller.node_log_prob
    for node in range(ROOT + 1, len(parent)):
        word = speller.letter_id[letter[node]]
        log10_prob, _ = step(speller.storage, states[parent[node]], word, states[node])
        log_prob[node] = log_prob[parent[node]] + LN_10 * log10_prob
