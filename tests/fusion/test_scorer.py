"""The scorer with no search: all short sequences of tokens, against features of their text."""

import math
import re
from functools import cache
from itertools import product

import numpy as np
import pytest

import lmtool
from lmtool.fusion.shallow_fusion import ShallowFusion
from lmtool.fusion.tokens import TokenSet
from lmtool.text.hotword_matching import PhraseMatcher

WEIGHTS = {"lm": 0.7, "lm_oovs": -1.1, "lm2": -0.3, "lm2_oovs": 0.2, "words": 0.6}
WEIGHTS |= {"spelling": 0.4, "letters": 0.3, "hotwords": 0.9}
LN_10 = math.log(10)


def build(lines, order=3, **options):
    return lmtool.build_model(lines, order=order, smoothing="witten-bell", **options)


@cache
def speller_of(words):
    return cache(build(map(" ".join, words), 5).score)


def byte_tokens(*values):
    return [f"<0x{value:02X}>" for value in values]


def word_features(model, words, listed=()):
    """`words` are in the model's case. One that it lacks is a number, a hotword or an OOV."""
    known = tuple(model.vocabulary)[3:]
    speller, unigrams = speller_of(known), model.unigram_log10_probs()
    scores = model.score_words(" ".join(words))
    features = {"lm": 0.0, "lm_oovs": 0, "spelling": 0.0, "words": len(words)}
    for word, score in zip([*words, "</s>"], scores, strict=True):
        log10_prob = score.log10_prob
        if word.isdigit():
            log10_prob = -2 - len(word)
        elif word in listed and word not in known:
            log10_prob += min(unigrams[2:].min() - unigrams[0], 0)
        elif word not in model.vocabulary:
            features["lm_oovs"] += 1
            features["spelling"] += LN_10 * speller(" ".join(word))
            features["spelling"] -= 4 * max(len(word) - 8, 0)
        features["lm"] += LN_10 * log10_prob
    return features


def check(names, models, expected_features, length=4, hotwords=None, rules=None):
    """Goes through all sequences at once, as a search would with a beam that never prunes."""
    tokens = TokenSet.of(names)
    scorer = ShallowFusion(tokens, models, rules).scorer(WEIGHTS, hotwords)
    states, totals, count = scorer.start(1), np.zeros(1), len(names)
    for _ in range(length):
        before, candidates = states.copy(), np.tile(np.arange(count), (len(states), 1))
        totals = (totals[:, None] + scorer.scores(states, candidates)).ravel()
        assert (states == before).all()
        states = scorer.advance(np.repeat(states, count), candidates.ravel())
        scorer.keep_only(states)
    endings = scorer.finish(states)
    sequences = list(product(range(count), repeat=length))
    columns = scorer.columns(sequences)
    weighted = sum(WEIGHTS[name] * column for name, column in columns.items())
    np.testing.assert_allclose(totals + endings, weighted, atol=1e-4)

    _, first, same = np.unique(scorer.future_keys(states), return_index=True, return_inverse=True)
    np.testing.assert_allclose(endings, endings[first][same], atol=1e-4)
    matcher = PhraseMatcher(hotwords or {})
    for row, sequence in enumerate(sequences):
        text = tokens.text_of(sequence)
        expected = expected_features(text, [names[token] for token in sequence])
        for name, value in (expected | {"hotwords": matcher.log_factor(text)}).items():
            assert abs(columns[name][row] - value) < 1e-4, (text, name)


@pytest.mark.parametrize("hotwords", [None, {"Bb": 5.0, "a b": 3.0, "b'a": 9.0, "ab": 0.1}])
def test_a_bare_model_reads_past_case_punctuation_and_digits(hotwords):
    model = build(["A AB B", "AB AB A", "A'B A", "A A B"])
    listed = {"BB", "B'A"} if hotwords else ()

    def features(text, _):
        words = re.findall(r"\d+|[A-Z]+(?:'[A-Z]+)*", text.upper())
        own = word_features(model, words, listed)
        # To hotwords, a digit is part of a word, so it can keep a word from being one.
        return {"words": len(words)} if hotwords and "7" in text else own

    names = ["▁a", "B", "▁Ab", "a", "'", ",▁", "7", "<unk>"]
    check(names, {"lm": model}, features, hotwords=hotwords)


def test_characters_are_read_from_bytes_and_invalid_ones_are_unknown_letters():
    model = build(["é aé", "aé a é", "é é"])

    def features(text, _):
        is_foreseen = set(text) <= set(" aéÉ\u201c\ufffd")
        words = text.lower().replace("\u201c", " ").split()
        return word_features(model, words) if is_foreseen else {}

    # These make é, É and a quotation mark. 0xE0 0x80 starts an overlong form.
    names = ["▁a", "▁", *byte_tokens(0xC3, 0xA9, 0x89, 0xE2, 0x80, 0x9C, 0xE0)]
    check(names, {"lm": model}, features, hotwords={"aé": 4.0})


def test_a_model_of_words_cuts_a_script_without_spaces_by_the_longest_match():
    model = build(["北京 大 街", "北京大学 大街", "学 北京 ok"])
    longest_first = sorted(list(model.vocabulary)[3:], key=len, reverse=True)

    def features(text, _):
        joined = re.sub(r"(?<=[^a-z ]) (?=[^a-z ])", "", text)
        return word_features(model, re.findall("|".join(["[a-z]+", *longest_first, r"\S"]), joined))

    names = ["北", "京", "大", "学", "街", "北京", "▁", "ok"]
    check(names, {"lm": model}, features, hotwords={"京大": 4.0, "ok 街": 2.0})


def test_a_model_of_words_and_one_of_tokens_each_have_their_weight():
    words, pieces = build(["a ab b", "ab ab a"]), build(["▁a ▁a b ▁ b", "▁ab ▁a"], 2)

    def features(text, names):
        own = pieces.score_sentences([" ".join(names)])
        of_tokens = {"lm2": LN_10 * own.log10_prob[0], "lm2_oovs": own.oovs[0]}
        return word_features(words, text.split()) | of_tokens

    check(["▁a", "b", "▁", "▁ab", "a"], {"lm": words, "lm2": pieces}, features)


def test_a_second_model_of_words_may_be_in_another_case_and_know_other_words():
    first, second = build(["a ab b", "ab ab a"]), build(["BA A", "A B BA"], 2)

    def features(text, _):
        own = second.score_sentences([text.upper()])
        of_second = {"lm2": LN_10 * own.log10_prob[0], "lm2_oovs": own.oovs[0]}
        return word_features(first, text.split()) | of_second

    check(["|", "a", "b"], {"lm": first, "lm2": second}, features, length=6)


@pytest.mark.parametrize("tokenised", [False, True])
def test_a_model_with_case_and_punctuation_scores_them(tokenised):
    lines = ["A ab, b.", "Ab a.", "A, b."]
    model = build([re.sub("([,.])", r" \1", line) for line in lines] if tokenised else lines)

    def features(text, _):
        words = re.findall(r"[.,]|\w+", text) if tokenised else text.split()
        return word_features(model, words)

    check(["▁A", "▁a", "b", ",", ".", "▁"], {"lm": model}, features)


def test_text_rules_reach_the_scorer():
    model = build(["a ab b", "ab ab a"])
    normaliser = lmtool.Normaliser(case="lower", strip_punctuation=True)
    rules = lmtool.WordRules(normaliser=normaliser, ignore=("uh",), split_multiwords=True)

    def features(text, _):
        return word_features(model, rules.rewrite([text])[0].split())

    check(["▁a", "B", "▁uh", "▁", "-", "'"], {"lm": model}, features, rules=rules)


def test_a_model_of_characters_prices_digits_and_passes_over_punctuation():
    model = build(["a ab b", "ab ab a"], text_format=lmtool.TextFormat(unit="char"))

    def features(text, _):
        scores = model.score_words(" ".join(text.lower().replace(".", " ").split()))
        log10_probs = [-2 if score.is_oov else score.log10_prob for score in scores]
        return {"lm": LN_10 * sum(log10_probs), "lm_oovs": 0, "spelling": 0}

    check(["▁a", "B", "▁", ".", "7"], {"lm": model}, features, hotwords={"ab": 2.0})


def test_a_cased_model_guides_a_recogniser_of_one_case():
    model = build(["Ab a", "Ab Ab a", "AB A a"])

    def features(text, _):
        is_known = set(text.split()) <= {"a", "ab"}
        return word_features(model, text.replace("ab", "Ab").split()) if is_known else {}

    check(["|", "a", "b"], {"lm": model}, features, length=5)
