import random
import shutil

import numpy as np
import pytest
from scipy import stats

from lmtool import OptionError, Sclite, compare_systems, wer_interval, word_errors
from tests.wer.sctk import matched_pairs


def noisy_systems(seed, count, *error_rates):
    """References, and each system's hypotheses."""
    draw = random.Random(seed)
    references = [draw.choices("abcdefgh", k=draw.randint(1, 15)) for _ in range(count)]

    def recognise(words, rate):
        return [draw.choice(["x", "", f"{w} y"]) if draw.random() < rate else w for w in words]

    systems = [[recognise(words, rate) for words in references] for rate in error_rates]
    return [[" ".join(words) for words in texts] for texts in (references, *systems)]


def compare(references, first, second, **options):
    return compare_systems(*(word_errors(references, h, **options) for h in (first, second)))


def test_matched_pairs_by_hand():
    """The differences are 1, 1, 0, 2 and -1."""
    result = compare(
        ["a b c d e f g h", "i j k l", "m n o"],
        ["x b c x e f g x", "x x k l", "m n o"],
        ["a b c d e f g x", "i j k l", "m n x"],
    )
    assert (result.segments, result.better, result.worse) == (5, 2, 1)
    assert result.matched_pairs_z == pytest.approx(0.6 / (1.3 / 5) ** 0.5)
    assert result.matched_pairs_p == pytest.approx(0.239, abs=5e-4)


@pytest.mark.parametrize("seed", range(4))
def test_z_equals_sc_stats(require, tmp_path, seed):
    require(shutil.which("sctk"), "sctk")
    texts = noisy_systems(seed, 150, 0.2, 0.15)
    result = compare(*texts, sclite=Sclite())
    assert (result.segments, round(result.matched_pairs_z, 3)) == matched_pairs(tmp_path, *texts)


def test_systems_that_took_different_alternatives_are_compared_in_step():
    result = compare("{ a / b c } d e f g", "a d e f x", "b c d e f x", sclite=Sclite())
    assert (result.segments, result.matched_pairs_p) == (1, 1)


def test_identical_systems_have_p_1():
    references, system = noisy_systems(0, 50, 0.2)
    result = compare(references, system, system)
    assert (result.bootstrap_p, result.matched_pairs_p, result.is_significant) == (1, 1, False)


@pytest.mark.parametrize(("count", "p"), [(1, 1), (3, 0.25), (8, 2 / 2**8)])
def test_unanimous_wins_are_as_likely_as_coin_tosses(count, p):
    result = compare(["a"] * count, ["x"] * count, ["a"] * count)
    assert (result.bootstrap_p, result.matched_pairs_p) == (p, p)


def test_equally_good_systems_rarely_differ_and_unequal_ones_do():
    p_values = [compare(*noisy_systems(seed, 60, 0.2, 0.2)).bootstrap_p for seed in range(60)]
    assert sum(p < 0.05 for p in p_values) <= 7
    assert np.mean(p_values) == pytest.approx(0.5, abs=0.12)
    assert compare(*noisy_systems(0, 200, 0.2, 0.1)).is_significant


def test_one_long_recording_is_judged_by_its_segments():
    def joined(count, *error_rates):
        return compare(*([" ".join(texts)] for texts in noisy_systems(0, count, *error_rates)))

    unequal = joined(200, 0.2, 0.1)
    assert unequal.is_significant and "Too few utterances" in unequal.describe()[-1]
    assert not joined(200, 0.2, 0.2).is_significant
    short = joined(10, 0.4, 0)
    assert short.matched_pairs_p < 0.05 and not short.is_significant


def test_the_interval_is_seeded_and_agrees_with_scipy():
    errors = word_errors(*noisy_systems(0, 300, 0.2))
    counts = np.array([(c.errors, c.words) for c in errors.by_utterance().values()]).T
    expected = stats.bootstrap(
        tuple(counts),
        lambda wrong, words, axis: wrong.sum(axis) / words.sum(axis),
        paired=True,
        method="percentile",
        random_state=0,
    ).confidence_interval
    assert wer_interval(errors) == pytest.approx(tuple(expected), abs=0.0015)
    assert wer_interval(errors) == wer_interval(errors) != wer_interval(errors, seed=1)


def test_one_utterance_has_no_interval():
    assert wer_interval(word_errors("a b", "a")) is None


def test_systems_on_different_utterances_are_refused():
    with pytest.raises(OptionError, match="Only one of the two systems has '2'"):
        compare_systems(word_errors(["a"], ["a"]), word_errors(["a", "b"], ["a", "b"]))
