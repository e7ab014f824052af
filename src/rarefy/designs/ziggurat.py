"""Standard normals by the ziggurat of Marsaglia and Tsang (2000), on whole arrays.

NumPy's own spends 64 random bits and a branch on each number. This one spends 32 bits and takes half the
time. The tail is drawn apart, at full precision.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from rarefy.arrays import Array, Indices

LAYERS = 1024
TAIL = 4.0388498461095045  # where the tail starts if so many layers are to have equal areas
_CHUNK = 2**14  # numbers at a time, so that temporaries stay in the processor's cache


class Layers(NamedTuple):
    """Rectangles of equal area that cover exp(-x^2 / 2). The lowest is widened to stand for the tail too.

    Attributes:
        edges: (LAYERS + 1,) their half-widths, falling to zero.
        scales: (LAYERS,) from a 32-bit integer to a point of the layer.
        cores: (LAYERS,) the integers that are smaller than this in size lie wholly under the curve.
    """

    edges: Array
    scales: Array
    cores: NDArray[np.uint32]


@cache
def layers() -> Layers:
    height = math.exp(-(TAIL**2) / 2)
    area = TAIL * height + math.sqrt(2 * math.pi) * float(ndtr(-TAIL))
    widths = [area / height, TAIL]
    while len(widths) < LAYERS:
        height += area / widths[-1]
        widths.append(math.sqrt(-2 * math.log(height)))
    edges = np.array([*widths, 0.0])
    return Layers(edges, edges[:-1] / 2**31, (edges[1:] / edges[:-1] * 2**31).astype(np.uint32))


def standard_normal(count: int, rng: np.random.Generator) -> Array:
    """Independent normals (count,). From generators of one seed, more of them start with the fewer."""
    _, scales, cores = layers()
    (spare,) = rng.spawn(1)
    x = np.empty(count)
    doubtful, their_layers = [], []
    for start in range(0, count, _CHUNK):
        part = x[start : start + _CHUNK]
        bits = rng.bit_generator.random_raw((len(part) + 1) // 2).view(np.int32)[: len(part)]
        layer = (bits & (LAYERS - 1)).astype(np.intp)
        np.multiply(bits, scales.take(layer, mode="wrap"), out=part)  # "wrap" skips the check of bounds
        rows = np.flatnonzero(np.abs(bits).view(np.uint32) >= cores.take(layer, mode="wrap"))
        doubtful.append(start + rows)
        their_layers.append(layer[rows])
    if count:
        rows = np.concatenate(doubtful)
        x[rows] = _settled(x[rows], np.concatenate(their_layers), spare)
    return x


def _settled(x: Array, layer: Indices, rng: np.random.Generator) -> Array:
    """Points (m,) outside their layers' cores: kept if under the curve, else drawn anew, or from the tail."""
    up, anew = np.maximum(rng.random((len(x), 2)), 2.0**-54).T  # never zero, whose quantile is infinite
    bottom, top = (np.exp(-(layers().edges[each] ** 2) / 2) for each in (layer, layer + 1))
    under = bottom + up * (top - bottom) < np.exp(-(x**2) / 2)
    tail = np.copysign(ndtri(anew * ndtr(-TAIL)), x)
    return np.where(layer == 0, tail, np.where(under, x, ndtri(anew)))
