"""What the fit minimises is the loss of the model that is built, and its gradient is right."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

import lmtool
from lmtool.smoothing.learned import smoother
from lmtool.smoothing.learned.batches import make_batches
from lmtool.smoothing.learned.correction import Objective
from lmtool.smoothing.learned.dispersion import SourcedText
from lmtool.smoothing.learned.fitting import Fit
from tests.corpora import zipf_sentences

DEV = zipf_sentences(80, seed=2, words=120)
ALL_NGRAMS = 10**6
OPTIONS = [
    {"order": 1},
    {"order": 4},
    {"order": 3, "cutoffs": (0, 0, 1)},
    {"order": 3, "vocabulary": lmtool.VocabularyOptions(closed=True, min_count=3)},
]


@pytest.fixture
def build_with_noise(monkeypatch, write):
    """Build from two sources with random weights in place of fitted ones."""

    def build(noise, **options):
        seen = SimpleNamespace()

        def unfitted(counts, dev_tokens, prepare, seed):
            random = np.random.default_rng(seed)
            source_end = np.cumsum(counts.corpus.source_tokens)
            training = prepare(counts.levels, SourcedText(counts.corpus.tokens.array(), source_end))
            seen.batches = make_batches(training, dev_tokens, random, ALL_NGRAMS)
            seen.sampled = make_batches(training, dev_tokens, random, 8)
            seen.objective = Objective(seen.batches, np.float64)
            start = seen.objective.initial_weights(random)
            seen.weights = start + random.normal(0, noise, len(start))
            return Fit(training, seen.objective.correction(seen.weights))

        monkeypatch.setattr(smoother, "fit_correction", unfitted)
        seen.text = [write(f"{n}.txt", "\n".join(zipf_sentences(150, n, 100))) for n in range(2)]
        seen.model = lmtool.build_model(seen.text, smoothing="learned", dev=DEV, **options)
        return seen

    return build


def model_loss(model, options):
    result = lmtool.perplexity(model, DEV)
    is_closed = "vocabulary" in options
    return -math.log(10) * (result.log10_prob_without_oov if is_closed else result.log10_prob)


@pytest.mark.parametrize("options", OPTIONS)
def test_the_fit_starts_at_modified_kneser_ney(build_with_noise, options):
    seen = build_with_noise(0, **options)
    expected = model_loss(lmtool.build_model(seen.text, **options), options)
    assert seen.objective.loss(seen.weights, seen.batches) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("options", OPTIONS)
def test_the_loss_is_that_of_the_built_model(build_with_noise, options):
    seen = build_with_noise(0.1, **options)
    loss = seen.objective.loss(seen.weights, seen.batches)
    assert loss == pytest.approx(model_loss(seen.model, options), rel=1e-5)
    assert loss != pytest.approx(model_loss(lmtool.build_model(seen.text, **options), options))


@pytest.mark.parametrize(("noise", "tolerance"), [(0, 1e-4), (0.05, 3e-3)])
def test_a_sample_of_the_ngrams_gives_nearly_the_same_loss(build_with_noise, noise, tolerance):
    seen = build_with_noise(noise, order=2)
    exact, sampled = (seen.objective.loss(seen.weights, b) for b in (seen.batches, seen.sampled))
    assert sampled == pytest.approx(exact, rel=tolerance)
    sizes = [sum(batch.orders[1].base.size for batch in b) for b in (seen.batches, seen.sampled)]
    assert sizes[1] < 0.9 * sizes[0]


@pytest.mark.parametrize("options", OPTIONS)
def test_gradient_against_finite_differences(build_with_noise, options):
    seen = build_with_noise(0.1, **options)
    loss, gradient = seen.objective.loss_and_gradient(seen.weights, seen.sampled)
    assert loss == pytest.approx(seen.objective.loss(seen.weights, seen.sampled))
    random = np.random.default_rng(0)
    # Stretches of the vector cover every layer of every order; the last two are the sources.
    stretches = [*np.array_split(np.arange(len(gradient) - 2), 30), [-2], [-1]]
    for stretch in stretches:
        step = np.zeros(len(gradient))
        step[stretch] = random.normal(0, 1e-8, len(stretch))
        up, down = (seen.objective.loss(seen.weights + s, seen.sampled) for s in (step, -step))
        assert (up - down) / 2 == pytest.approx(gradient @ step, rel=1e-3, abs=1e-11)
