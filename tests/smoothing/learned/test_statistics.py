"""The statistics behind the features, against plain Python."""

from collections import defaultdict
from itertools import pairwise

import numpy as np
import pytest

import lmtool
from lmtool.smoothing.learned import profiles
from lmtool.smoothing.learned.dispersion import BURST_GAPS, SourcedText, dispersions
from lmtool.smoothing.learned.folds import folds
from lmtool.smoothing.learned.scales import log_count
from lmtool.smoothing.learned.similarity import likeness, word_vectors
from lmtool.text.vocabulary import SENTENCE_START
from lmtool.trie import spell_out
from tests.corpora import zipf_sentences


def test_spans_bursts_and_sources():
    counts = lmtool.count_ngrams(zipf_sentences(1500), order=3)
    tokens = counts.corpus.tokens.array()
    text = SourcedText(tokens, np.array([4000, 4000, len(tokens)]))
    for order, found in enumerate(dispersions(counts.levels, text), 1):
        places = defaultdict(list)
        for end in range(order - 1, len(tokens)):
            places[tuple(tokens[end + 1 - order : end + 1])].append(end)
        for index, words in enumerate(spell_out(counts.levels, order).T):
            if own := places[tuple(words)]:
                bursts = [1 + sum(b - a > gap for a, b in pairwise(own)) for gap in BURST_GAPS]
                early = sum(place < 4000 for place in own)
                assert found.span[index].tolist() == [own[0], own[-1]]
                assert found.bursts[index].tolist() == bursts
                assert found.source_count[index].tolist() == [early, 0, len(own) - early]


def test_likeness_is_the_mean_cosine_with_the_others():
    vectors = np.zeros((2, 64), np.int8)
    vectors[0, 0] = vectors[1, 1] = 127
    word, start = np.array([0, 0, 1, 1], np.int32), np.array([0, 3, 3, 4], np.int32)
    of_word, of_group = likeness(vectors, word, start)
    assert of_word.tolist() == [64 + 190 / 2.5, 64 + 190 / 2.5, 64, 64]
    assert of_group.tolist() == [round(64 + 190 / 2.5 * 2 / 3), 64, 64]


def test_words_with_the_same_neighbours_get_like_vectors():
    days = [f"{before} {day} morning" for before in ("on", "by") for day in ("monday", "friday")]
    counts = lmtool.count_ngrams([*days, "she said so", "he said no"], order=2)
    for vectors in word_vectors(counts.levels[1]):
        monday, friday, said = (
            vectors[counts.vocabulary.id_of(word)] / 127 for word in ("monday", "friday", "said")
        )
        assert monday @ friday > 0.95
        assert monday @ said < 0.3


@pytest.mark.parametrize("is_one_line", [False, True])
def test_folds_hold_out_every_token_once(is_one_line):
    sentences = zipf_sentences(500)
    text = [" ".join(sentences)] if is_one_line else sentences
    tokens = lmtool.count_ngrams(text, order=1).corpus.tokens.array()
    sourced = SourcedText(tokens, np.array([len(tokens) // 2, len(tokens)]))
    rests, parts = zip(*folds(sourced, 10, np.random.default_rng(0)), strict=True)
    assert sorted(np.concatenate(parts)) == sorted(tokens)
    for rest, part in zip(rests, parts, strict=True):
        assert len(part) == pytest.approx(len(tokens) / 10, rel=0.15)
        assert sorted([*rest.tokens, *part]) == sorted(tokens)
        assert rest.source_end == pytest.approx(0.9 * sourced.source_end, rel=0.02)
        assert is_one_line or part[0] == SENTENCE_START


def test_skip_grams():
    counts = lmtool.count_ngrams(["a b c", "a d c", "a d e"], order=3)
    columns = profiles._Columns(counts.levels[2])
    profiles._add_skip_grams(columns, counts.levels[1])
    names = [
        " ".join(counts.vocabulary[w] for w in words) for words in spell_out(counts.levels, 3).T
    ]
    found = dict(zip(names, columns.ngram[0].tolist(), strict=True))
    assert found["a b c"] == found["a d c"] == log_count(np.array([2, 3])).tolist()
    assert found["a d e"] == log_count(np.array([1, 3])).tolist()
    assert found["b c </s>"] == log_count(np.array([1, 1])).tolist()
