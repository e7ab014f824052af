"""Numbers drawn as images, and merged with other images (sections 4.3.2 and 4.3.3)."""

from collections.abc import Sequence
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rarefy.arrays import Array

Encoding: TypeAlias = Literal["grey", "bars"]
Pixels: TypeAlias = NDArray[np.float32]

_SPAN = 8.0  # standard deviations from an empty bar to a full one
_LEAST_WIDTH = 8
_FEW_NUMBERS = 8  # so many get two rows each, and more get one


def bars(levels: Array, width: int) -> Array:
    """A row (..., width) for each level (...), filled from the left: empty at 0 and full at 1.

    The bar's last pixel is partly filled, and the end pixels may leave [0, 1]. So a row always sums to
    `level * width`, and a value in the far tail is not mistaken for a milder one.
    """
    low, high = np.zeros(width), np.ones(width)
    low[0], high[-1] = -np.inf, np.inf
    return np.clip(levels[..., None] * width - np.arange(width), low, high)


def merge(images: Sequence[Array | Pixels], scores: Array, encoding: Encoding) -> Pixels:
    """One picture (n, channels, rows, columns) a sample: a channel an image, and the numbers below each.

    Args:
        images: each (n, rows, columns), in standard scores. Smaller ones are padded with zeros.
        scores: (n, m) the numbers, in standard scores.
    """
    n, m = scores.shape
    height = max((each.shape[1] for each in images), default=0)
    width = max([_LEAST_WIDTH, *(each.shape[2] for each in images)])
    band = 2 if m <= _FEW_NUMBERS else 1
    merged = np.zeros((n, max(len(images), 1), height + band * m, width), dtype=np.float32)
    for channel, image in enumerate(images):
        merged[:, channel, : image.shape[1], : image.shape[2]] = image
    rows = scores[..., None] if encoding == "grey" else 2 * bars(0.5 + scores / _SPAN, width) - 1
    merged[:, :, height:] = np.repeat(rows, band, axis=1)[:, None]
    return merged


def shrink(images: Array, resolution: int) -> Array:
    """Images (..., rows, columns) averaged by area down to at most `resolution` pixels a side."""
    for axis in (-2, -1):
        if (old := images.shape[axis]) > resolution:
            edges = np.linspace(0, old, resolution + 1)[:, None]
            weights = np.diff(np.clip(edges - np.arange(old), 0, 1), axis=0) * (resolution / old)
            images = np.moveaxis(np.moveaxis(images, axis, -1) @ weights.T, -1, axis)
    return images
