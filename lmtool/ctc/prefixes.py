"""A prefix is a hypothesis so far. This is what one more token does to its text and its score.

Scores here are gains: factors, of which the product over a whole hypothesis is the exponential of
its weighted features, less the recogniser's.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from lmtool.ctc.alphabet import BOUNDARY
from lmtool.ctc.contexts import START, Contexts, next_context
from lmtool.ctc.hotwords import NO_MATCH, Matcher, match
from lmtool.ctc.lexicon import ENTER, LEAVE, OFF_TRIE, ROOT, Trie, find_child
from lmtool.ctc.search_weights import SearchWeights
from lmtool.ctc.spelling import STATE_WIDTH, Speller, spell
from lmtool.groups import ABSENT
from lmtool.kernels import Doubles, Ints, inlined, int64, kernel
from lmtool.kernels.intrinsics import GOLDEN_RATIO, prefetch
from lmtool.model.stepping import copy_state
from lmtool.text.vocabulary import SENTENCE_END, UNKNOWN

Prefix = Any
PREFIX = np.dtype(
    [
        ("blank_mass", np.float64),  # Of its alignments that end in a blank, times its gains.
        ("token_mass", np.float64),  # Likewise, of those that end in its last token.
        ("text_hash", np.uint64),
        ("last_token", np.int32),
        ("node", np.int32),
        ("context", np.int32),
        ("match", np.int32),  # The state of the hotwords' matcher.
        ("mark", np.int32),  # Its end of the trail, or ~(its parent's) until it has its own.
        ("spelled", np.int32),  # Only off the trie: the letters of the word, and their state.
        ("spelling_state", np.int32, (STATE_WIDTH,)),
    ],
    align=True,
)

END = -3
"""The letter of the last token, which is the search's own and ends the sentence."""

SPELLING_TALLY, HOTWORD_TALLY, CUT_WORD_TALLY = range(3)
_MAX_LOG_GAIN = 300.0
_EMPTY_TEXT = np.uint64(0)
_CUT_WORD_SCORE = -200.0
"""A closed vocabulary's last resort, when no hypothesis ends with a whole word."""


class Graph(NamedTuple):
    """All that the search knows besides the emissions and the model.

    Attributes:
        token_start: Where each token starts in `token_letters`, and where the last ends.
        token_length: Its letters, without word boundaries.
        token_gain: That of the `letters` feature.
        letter_word: For a model of characters, each letter's id in it. Otherwise empty.
        space_word: Its id of the space, or ABSENT.
        unknown_look_ahead: That of an unknown word, but for its spelling.
        new_word_score: What a hotword that the model lacks gets, beside the score of `<unk>`.
        first_match: The matcher's state at the start.
    """

    token_start: Ints
    token_letters: Ints
    token_length: Ints
    token_gain: Doubles
    trie: Trie
    speller: Speller
    matcher: Matcher
    weights: SearchWeights
    letter_word: Ints
    space_word: int
    unknown_look_ahead: float
    new_word_score: float
    first_match: int
    is_of_characters: bool
    is_closed: bool


class Scratch(NamedTuple):
    """`tally` adds up the raw features that only the search knows."""

    contexts: Contexts
    spelling_state: Ints
    tally: Doubles


@inlined
def start_prefix(graph: Graph, prefix: Prefix) -> None:
    prefix["blank_mass"], prefix["token_mass"], prefix["text_hash"] = 1.0, 0.0, _EMPTY_TEXT
    prefix["node"], prefix["context"], prefix["match"] = ROOT, START, graph.first_match


@inlined
def copy_prefix(source: Prefix, target: Prefix) -> None:
    """Numba would copy a whole record byte by byte."""
    target["blank_mass"], target["token_mass"] = source["blank_mass"], source["token_mass"]
    target["text_hash"], target["last_token"] = source["text_hash"], source["last_token"]
    target["node"], target["context"] = source["node"], source["context"]
    target["match"], target["mark"] = source["match"], source["mark"]
    target["spelled"] = source["spelled"]
    for place in range(STATE_WIDTH):
        target["spelling_state"][place] = source["spelling_state"][place]


@inlined
def hash_letter(text_hash: Any, letter: int) -> Any:
    mixed = (text_hash + np.uint64(letter - END)) * GOLDEN_RATIO
    return mixed ^ (mixed >> np.uint64(32))


@inlined
def extend(graph: Graph, scratch: Scratch, prefix: Prefix, token: int) -> float:
    """Add a token's letters to the prefix, and return the gain, but for `token_gain`."""
    gain = 1.0
    for place in range(
        graph.token_start[np.uint32(token)], graph.token_start[np.uint32(token + 1)]
    ):
        letter, child = graph.token_letters[np.uint32(place)], OFF_TRIE
        if letter >= 0:
            child = find_child(graph.trie, prefix["node"], letter)
        if child != OFF_TRIE:
            prefix["node"], prefix["text_hash"] = child, hash_letter(prefix["text_hash"], letter)
            gain *= graph.trie.gains[np.uint32(child), ENTER]
            prefetch(graph.trie.nodes, child)
        elif letter != BOUNDARY or prefix["node"] != ROOT:
            gain *= _leave_trie(graph, scratch, prefix, letter)
    prefix["last_token"] = token
    return gain


@kernel
def _leave_trie(graph: Graph, scratch: Scratch, prefix: Prefix, letter: int) -> float:
    """The rarer cases of `extend`: each may give the model a word, and the matcher a symbol."""
    is_in_word, space = prefix["node"] != ROOT, ABSENT
    score, word, symbol = 0.0, ABSENT, ABSENT
    if graph.is_of_characters:
        score, word, symbol = _read_character(graph, letter, is_in_word)
        if letter >= 0 and not is_in_word and prefix["text_hash"] != _EMPTY_TEXT:
            space = graph.space_word  # Only now is it known to stand between two words.
    elif letter < 0 and graph.trie.nodes[np.uint32(prefix["node"])]["word"] != ABSENT:
        score, word, symbol = _end_known_word(graph, prefix["node"] + 0)
    elif letter >= 0 or is_in_word:
        score, word, symbol = _read_unknown_word(graph, scratch, prefix, letter)
    if score == -np.inf:
        return 0.0

    if letter >= 0 or is_in_word:
        prefix["text_hash"] = hash_letter(prefix["text_hash"], max(letter, BOUNDARY))
    prefix["node"] = OFF_TRIE if letter >= 0 else ROOT
    for own in (int64(space), int64(word), SENTENCE_END if letter == END else ABSENT):
        if own != ABSENT:
            log_prob, prefix["context"] = next_context(scratch.contexts, prefix["context"], own)
            score += graph.weights.lm * log_prob + graph.weights.lm_oovs * (own == UNKNOWN)
    if len(graph.matcher.edges):
        score += graph.weights.hotwords * _match(graph, scratch, prefix, symbol, letter == END)
    if letter == END:
        prefix["context"] = START  # So that all prefixes recombine.
    return math.exp(min(max(score, -_MAX_LOG_GAIN), _MAX_LOG_GAIN))


@inlined
def _read_character(graph: Graph, letter: int, is_in_word: bool) -> tuple[float, int, int]:
    """The symbols are the letters, and after them the space."""
    if letter >= 0:
        word = int64(graph.letter_word[np.uint32(letter)])
        return -np.inf if word == UNKNOWN and graph.is_closed else 0.0, word, int64(letter)
    has_space = is_in_word and graph.space_word != ABSENT
    return graph.weights.words * is_in_word, ABSENT, len(graph.letter_word) if has_space else ABSENT


@inlined
def _end_known_word(graph: Graph, node: int) -> tuple[float, int, int]:
    """The look-ahead is given back. The symbols are the nodes at which hotwords' words end."""
    trie, row = graph.trie, np.uint32(node)
    word, score = int64(trie.nodes[row]["word"]), graph.weights.words - trie.look_ahead[row]
    if word == UNKNOWN:
        score += graph.new_word_score - graph.weights.lm_oovs
    return score, word, node if trie.is_hotword[row] else OFF_TRIE


@inlined
def _read_unknown_word(
    graph: Graph, scratch: Scratch, prefix: Prefix, letter: int
) -> tuple[float, int, int]:
    if graph.is_closed:
        scratch.tally[CUT_WORD_TALLY] += letter == END
        return _CUT_WORD_SCORE if letter == END else -np.inf, ABSENT, ABSENT
    score = graph.weights.spelling * _spell(graph.speller, scratch, prefix, letter)
    if prefix["node"] != OFF_TRIE:
        score += math.log(np.float64(graph.trie.gains[np.uint32(prefix["node"]), LEAVE]))
    if letter >= 0:
        return score, ABSENT, ABSENT
    return score + graph.weights.words - graph.unknown_look_ahead, UNKNOWN, OFF_TRIE


@inlined
def _spell(speller: Speller, scratch: Scratch, prefix: Prefix, letter: int) -> float:
    """The natural-log probability of an unknown word's next letter, or of its end."""
    state, node = prefix["spelling_state"], np.uint32(prefix["node"])
    if node != OFF_TRIE:
        copy_state(speller.node_state[node], state)
        prefix["spelled"] = speller.node_length[node]
    copy_state(state, scratch.spelling_state)
    log_prob = spell(speller, scratch.spelling_state, prefix["spelled"], letter, state)
    prefix["spelled"] += 1
    scratch.tally[SPELLING_TALLY] += speller.node_log_prob[node] + log_prob
    return log_prob


@inlined
def _match(graph: Graph, scratch: Scratch, prefix: Prefix, symbol: int, is_last: bool) -> float:
    """The change in the hotwords' log factors, with advances."""
    matcher, old = graph.matcher, prefix["match"] + 0
    new, reward = old, 0.0
    if symbol != ABSENT:
        is_unlisted = symbol == OFF_TRIE and not graph.is_of_characters
        new = NO_MATCH if is_unlisted else match(matcher, old, symbol)
        reward = matcher.reward[np.uint32(new)]
    prefix["match"] = new = graph.first_match if is_last else new
    scratch.tally[HOTWORD_TALLY] += reward
    return float(reward + matcher.advance[np.uint32(new)] - matcher.advance[np.uint32(old)])
