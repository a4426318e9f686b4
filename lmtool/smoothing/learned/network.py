"""The correction for one order: from an n-gram's features to three factors.

N-grams come in *tiles*, arrays of shape (tiles, values, TILE). A product of matrices that small
stays in the cache, and BLAS does it on the calling thread, so sums never depend on a thread count.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lmtool.kernels import Array, Bytes, Doubles, Floats

TILE = 64
_HIDDEN_UNITS = (48, 16)
_OUTPUTS = 3
_MAX_LOG_FACTOR = 8.0
# In squared steps of a feature's byte: directions that vary less are not magnified further.
_VARIANCE_FLOOR = 2.0


def as_tiles(rows: Array, min_padding: int = 0) -> Array:
    """From shape (n-grams, values), padded with zeros."""
    padded = np.zeros((-(-(len(rows) + min_padding) // TILE) * TILE, rows.shape[1]), rows.dtype)
    padded[: len(rows)] = rows
    return np.ascontiguousarray(padded.reshape(len(padded) // TILE, TILE, rows.shape[1]).mT)


class Activations(NamedTuple):
    inputs: list[Floats]
    """Each layer's inputs, in tiles."""
    log_factor: Floats
    """Shape (3, n-grams with the padding)."""


class Network:
    """Layers of rectified linear units. The constant feature does the work of their biases.

    The weights are passed in, as a flat vector. Those of the first layer apply to whitened
    features: the raw ones are so alike that gradient descent would crawl.
    """

    def __init__(self, sample: Bytes) -> None:
        """`sample` has the features of typical n-grams, a row each."""
        self._whitening = _whitening(sample)
        self._shapes = [(b, a) for a, b in pairwise([sample.shape[1], *_HIDDEN_UNITS, _OUTPUTS])]
        self._ends = np.cumsum([rows * columns for rows, columns in self._shapes])
        self.size = int(self._ends[-1])

    def initial_weights(self, random: np.random.Generator) -> Doubles:
        """The last layer is zero, so all factors start at one."""
        hidden = [random.normal(0, shape[1] ** -0.5, shape).ravel() for shape in self._shapes[:-1]]
        return np.concatenate([*hidden, np.zeros(self._shapes[-1]).ravel()])

    def layers(self, weights: Doubles, dtype: type) -> list[Floats]:
        """The matrices that apply to raw features."""
        first, *rest = map(np.reshape, np.split(weights, self._ends[:-1]), self._shapes)
        return [layer.astype(dtype) for layer in (first @ self._whitening, *rest)]

    def weight_gradient(self, layer_gradients: Sequence[Floats]) -> Doubles:
        first, *rest = layer_gradients
        return np.concatenate([first @ self._whitening.T, *rest], axis=None)


def forward(layers: Sequence[Floats], features: Bytes) -> Activations:
    inputs = [features.astype(layers[0].dtype)]
    for layer in layers[:-1]:
        hidden = layer @ inputs[-1]
        inputs.append(np.maximum(hidden, 0, out=hidden))
    output = (layers[-1] @ inputs[-1]).swapaxes(0, 1).reshape(_OUTPUTS, -1)
    return Activations(inputs, output.clip(-_MAX_LOG_FACTOR, _MAX_LOG_FACTOR))


def backward(layers: Sequence[Floats], seen: Activations, by_log_factor: Array) -> list[Floats]:
    """From the gradient by each log factor to the gradient by each layer."""
    by_output = by_log_factor * (np.abs(seen.log_factor) < _MAX_LOG_FACTOR)
    by_output = by_output.astype(layers[0].dtype).reshape(_OUTPUTS, -1, TILE).swapaxes(0, 1)
    gradients = []
    for depth in reversed(range(len(layers))):
        gradients.append((by_output @ seen.inputs[depth].mT).sum(axis=0))
        if depth:
            by_output = layers[depth].T @ by_output
            by_output *= seen.inputs[depth] > 0
    return gradients[::-1]


def _whitening(sample: Bytes) -> Doubles:
    """The matrix that centres and decorrelates features, and keeps the constant in column 0."""
    values = sample.astype(np.float64)
    moments = values.T @ values / max(len(sample), 1)  # Sums of whole numbers, exact in any order.
    mean = moments[0, 1:]
    variance, axes = np.linalg.eigh(moments[1:, 1:] - np.outer(mean, mean))
    matrix = np.eye(len(moments))
    matrix[1:, 1:] = (axes / np.sqrt(variance + _VARIANCE_FLOOR)) @ axes.T
    matrix[1:, 0] = -matrix[1:, 1:] @ mean
    return matrix
