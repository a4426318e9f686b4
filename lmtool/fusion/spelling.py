"""The price of an unknown word: a character n-gram model of how the known words are spelled.

Every letter costs something, and one beyond the usual length of words costs more than it would in a
known word. So running words together to dodge the model does not pay.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lmtool.building.build import build_model
from lmtool.fusion.lexicon import ROOT, Lexicon
from lmtool.fusion.lm_states import LN_10
from lmtool.groups import MAX_ITEMS
from lmtool.kernels import Floats, Ints, Longs, kernel
from lmtool.model.arrays import Level, ModelArrays
from lmtool.model.backoff import BackoffModel
from lmtool.model.settings import ModelSettings
from lmtool.model.stepping import step
from lmtool.model.trie_step import trie_state_width
from lmtool.text.vocabulary import FIRST_WORD, SENTENCE_END, Vocabulary

ORDER = 5
STATE_WIDTH = trie_state_width(ORDER)
EXCESS_LETTER_LOG_PROB = -4.0
_MAX_WORDS = 100_000
_USUAL_PERCENTILE, _MIN_USUAL_LENGTH = 90, 8


class Speller(NamedTuple):
    """The model, and for each node of a lexicon its state, letters and natural-log probability."""

    storage: ModelArrays
    letter_id: Ints
    usual_length: int
    node_state: Ints
    node_length: Ints
    node_log_prob: Floats


def _indifferent_model() -> BackoffModel:
    """Knows no word, and gives everything the probability one."""
    ids, zeros = np.arange(FIRST_WORD, dtype=np.int32), np.zeros(FIRST_WORD, np.float32)
    unigrams = Level(ids, np.array([0, FIRST_WORD], np.int32), zeros, zeros[:0])
    return BackoffModel.from_levels(Vocabulary.from_words([]), [unigrams], ModelSettings())


def make_speller(words: Sequence[str], letters: str, lexicon: Lexicon) -> Speller:
    """Each word counts once, since unknown words are like rare ones. With none, all is free."""
    model, usual_length = _indifferent_model(), MAX_ITEMS
    if words:
        sample = words[:: math.ceil(len(words) / _MAX_WORDS)]
        spaced_letters = "\n".join(sample).replace("", " ").split("\n")
        # Witten-Bell, as it needs no counts of counts, which a small vocabulary lacks.
        model = build_model(spaced_letters, order=ORDER, smoothing="witten-bell")
        lengths = sorted(map(len, sample))
        usual_length = max(lengths[len(lengths) * _USUAL_PERCENTILE // 100], _MIN_USUAL_LENGTH)
    speller = Speller(
        model.arrays,
        np.fromiter(map(model.vocabulary.id_of, letters), np.int32, len(letters)),
        usual_length,
        np.zeros((len(lexicon), STATE_WIDTH), np.int32),
        np.zeros(len(lexicon), np.int32),
        np.zeros(len(lexicon), np.float32),
    )
    speller.node_state[ROOT, : model.state_width] = model.start_state()
    _spell_nodes(speller, lexicon.parent, lexicon.letter)
    return speller


@kernel
def spell(speller: Speller, state: Ints, length: int, letter: int, next_state: Ints) -> float:
    """The natural-log probability of a letter after `length` others. A negative one is the end."""
    word = speller.letter_id[np.uint32(letter)] if letter >= 0 else SENTENCE_END
    log10_prob, _ = step(speller.storage, state, word, next_state)
    is_excess = letter >= 0 and length >= speller.usual_length
    return LN_10 * log10_prob + EXCESS_LETTER_LOG_PROB * is_excess


@kernel
def _spell_nodes(speller: Speller, parents: Longs, letters: Longs) -> None:
    states, lengths, log_probs = speller.node_state, speller.node_length, speller.node_log_prob
    for node in range(ROOT + 1, len(parents)):
        parent = parents[node]
        log_prob = spell(speller, states[parent], lengths[parent] + 0, letters[node], states[node])
        lengths[node], log_probs[node] = lengths[parent] + 1, log_probs[parent] + log_prob
