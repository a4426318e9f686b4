"""Scoring through `step` alone, to compare with batches and with other storages."""

import numpy as np


def steps(model, sentence):
    """For each word and the end: its log10 probability, n-gram length and the state after it."""
    state = model.start_state()
    for word in [*sentence.split(), "</s>"]:
        before, state = state, np.full_like(state, -7)
        log10_prob, length = model._step(before, model.vocabulary.id_of(word), state)
        yield log10_prob, length, state.tobytes()


def recombination(states):
    """Which states are equal, whatever their form: each as the place where it first came."""
    first_place = {}
    return [first_place.setdefault(state, place) for place, state in enumerate(states)]
