"""The search against plain enumeration of every alignment, on tiny made-up networks."""

import math
from collections import defaultdict
from itertools import pairwise

import numpy as np
import pytest
from scipy.special import log_softmax, logsumexp

import lmtool
from lmtool.fusion.shallow_fusion import ShallowFusion
from lmtool.fusion.tokens import TokenSet
from lmtool.transducer import prediction_cache, transducer_search
from lmtool.transducer.transducer import Transducer
from lmtool.transducer.transducer_search import Pruning, TransducerSearch

TOKENS = TokenSet.of(["▁a", "b", "<blk>", "▁b"]).fitted(4)
BLANK, WIDTH = 2, 5
WEIGHTS = {"lm": 0.6, "words": 0.4, "spelling": 0.3, "internal_lm": -0.35, "tokens": 0.2}
NO_PRUNING = Pruning(beam=600, nbest=600, threshold=100.0, candidates=3)

TOPOLOGIES = {
    "one token a frame, stateless": {"max_symbols": 1, "context_size": 2},
    "RNN-T": {"max_symbols": 2},
    "TDT": {"max_symbols": 2, "durations": (0, 1, 3)},
}


class RandomTransducer(Transducer):
    tokens, frame_width, start_state = TOKENS, WIDTH, np.zeros(WIDTH, np.float32)

    def __init__(self, seed, **topology):
        vars(self).update(topology)
        random = np.random.default_rng(seed)
        self.embeddings = random.normal(size=(len(TOKENS), WIDTH)).astype(np.float32)
        self.head = random.normal(size=(WIDTH, len(TOKENS) + len(self.durations)))

    def predict(self, states, tokens):
        outputs = np.tanh(self.embeddings[tokens] + np.roll(states, 1, axis=1))
        return outputs, self.embeddings[tokens] if self.context_size else outputs

    def join(self, frames, predictions):
        return (np.tanh(frames + predictions) @ self.head).astype(np.float32)

    def logits_after(self, tokens, frame):
        state = self.start_state[None]
        for token in (BLANK, *tokens):
            output, state = self.predict(state, [token])
        return self.join(frame[None], output)[0].astype(np.float64)

    def internal_lm(self, tokens):
        total = 0
        for at, token in enumerate(tokens):
            logits = self.logits_after(tokens[:at], np.zeros(WIDTH))
            total += logits[token] - logsumexp(logits[[0, 1, 3]])
        return total


def alignments(network, frames, tokens=(), times=(), frame=0, symbols=0, is_greedy=False):
    """Each as its tokens, their frames and its log probability."""
    if frame >= len(frames):
        yield tokens, times, 0.0
        return
    logits = network.logits_after(tokens, frames[frame])
    arcs = [
        (token_log_prob + duration_log_prob, token, duration)
        for token, token_log_prob in enumerate(log_softmax(logits[:4]))
        for duration, duration_log_prob in zip(
            network.durations or [0],
            log_softmax(logits[4:]) if network.durations else [0],
            strict=True,
        )
    ]
    for log_prob, token, duration in [max(arcs)] if is_greedy else arcs:
        so_far = (tokens, times) if token == BLANK else ((*tokens, token), (*times, frame))
        if duration == 0 and token != BLANK and symbols + 1 < network.max_symbols:
            place = frame, symbols + 1
        else:
            place = frame + max(duration, 1), 0
        for *whole, rest in alignments(network, frames, *so_far, *place, is_greedy):
            yield *whole, log_prob + rest


@pytest.fixture(scope="module")
def model():
    return lmtool.build_model(["a b", "ab a", "b b ab a", "bb a"], order=2)


@pytest.fixture(scope="module")
def fusion(model):
    return ShallowFusion(TOKENS, {"lm": model})


def search(network, fusion, pruning, *rounds):
    scorer = fusion.scorer(WEIGHTS)
    own = TransducerSearch(network, scorer, WEIGHTS, pruning, len(rounds[0]))
    for blocks in rounds:
        own.feed(blocks)
    return own.paths()


def random_frames(seed, count):
    return np.random.default_rng(seed).normal(size=(count, WIDTH)).astype(np.float32)


def tokens_of(path):
    return tuple(path.emissions["token"].tolist())


@pytest.mark.parametrize("topology", TOPOLOGIES)
@pytest.mark.parametrize("seed", range(2))
def test_an_unpruned_search_sums_every_alignment_of_every_sequence(topology, seed, fusion, model):
    network = RandomTransducer(seed, **TOPOLOGIES[topology])
    utterances = [random_frames(seed + n, n) for n in (4 if network.max_symbols == 1 else 2, 0, 1)]
    found = search(network, fusion, NO_PRUNING, utterances)
    for frames, (greedy, *paths) in zip(utterances, found, strict=True):
        log_probs, times = defaultdict(list), defaultdict(set)
        for tokens, own_times, log_prob in alignments(network, frames):
            log_probs[tokens].append(log_prob)
            times[tokens].add(own_times)
        expected = {tokens: logsumexp(own) for tokens, own in log_probs.items()}
        assert logsumexp(list(expected.values())) == pytest.approx(0, abs=1e-9)
        assert len(paths) == len(expected)
        assert {tokens_of(p): p.log_prob for p in paths} == pytest.approx(expected, abs=1e-4)
        assert all(better.score >= worse.score for better, worse in pairwise(paths))
        for path in paths:
            tokens = tokens_of(path)
            assert tuple(path.emissions["frame"]) in times[tokens]
            assert path.internal_lm == pytest.approx(network.internal_lm(tokens), abs=1e-4)
            words = TOKENS.text_of(tokens).split()
            if set(words) <= {"a", "b", "ab", "bb"}:
                lm = math.log(10) * model.score(" ".join(words))
                features = 0.6 * lm + 0.4 * len(words) - 0.35 * path.internal_lm + 0.2 * len(tokens)
                assert path.score == pytest.approx(path.log_prob + features, abs=1e-3)
        ((tokens, own_times, log_prob),) = alignments(network, frames, is_greedy=True)
        assert (tokens_of(greedy), tuple(greedy.emissions["frame"])) == (tokens, own_times)
        assert greedy.log_prob == pytest.approx(log_prob, abs=1e-4)


@pytest.mark.parametrize("topology", TOPOLOGIES)
def test_blocks_batches_and_full_tables_change_nothing(topology, fusion, monkeypatch):
    network, frames = RandomTransducer(3, **TOPOLOGIES[topology]), random_frames(0, 60)
    pruning = Pruning(beam=4, nbest=3, threshold=8.0, candidates=2)
    (whole,) = search(network, fusion, pruning, [frames])
    monkeypatch.setattr(prediction_cache, "_BYTES", 0)
    monkeypatch.setattr(transducer_search, "_MIN_EMISSIONS", 0)
    blocks = np.split(frames, [1, 1, 8, 31])
    _, pieced = search(network, fusion, pruning, *([random_frames(1, 9), b] for b in blocks))
    assert [p.emissions[["token", "frame"]].tolist() for p in pieced] == [
        p.emissions[["token", "frame"]].tolist() for p in whole
    ]
    assert [p.score for p in pieced] == pytest.approx([p.score for p in whole])


def test_variants_of_words_long_past_do_not_crowd_the_beam(fusion):
    """However long the recording, a narrow beam stays close to a wide one."""
    network, frames = RandomTransducer(0, max_symbols=1, context_size=2), random_frames(0, 300)

    def best_score(beam, nbest):
        return search(network, fusion, Pruning(beam, nbest, 10.0, 3), [frames])[0][1].score

    wide, plain_beam_of_eight = best_score(64, 8), best_score(1, 8)
    assert wide - best_score(8, 8) < (wide - plain_beam_of_eight) / 5
