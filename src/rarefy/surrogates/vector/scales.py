"""The scale on which each element of the outputs is learned: as it is, or as its logarithm."""

from typing import NamedTuple

import numpy as np

from rarefy.arrays import Array, Indices, Mask

_LARGEST = 200.0  # of a logarithm, whose exponential is then still a number
_FLOOR = 0.2  # of the median, for an element that now and then changes sign
_TINY = 1e-100  # of the largest value, below which a positive one is rounding
_MOSTLY = 0.9  # of the calls must lie above that floor


class Scales(NamedTuple):
    """For k elements, latent = (h(y/unit) - centre)/spread. Each attribute is (k,).

    h is the identity or, where `logarithmic`, the logarithm, continued below 1 by its tangent. So a response
    that is a product of powers becomes a sum, and a far-off call of the other sign does no harm.
    """

    logarithmic: Mask
    unit: Array
    centre: Array
    spread: Array

    @classmethod
    def fitted(cls, y: Array, logarithmic: bool, every: Array) -> "Scales":
        """To the plausible values y (n, k) among `every` one. What often changes sign stays as it is."""
        size, middle = np.abs(y).max(axis=0), np.median(y, axis=0)
        signed = y * np.sign(middle)
        least = np.where(signed.min(axis=0) > 0, signed.min(axis=0) / 4, _FLOOR * np.abs(middle))
        lowest = (every * np.sign(middle)).min(axis=0)
        least = np.where(lowest > _TINY * size, lowest / 4, least)
        logs = logarithmic & (least > 0) & ((signed > least).mean(axis=0) >= _MOSTLY)
        unit = np.where(logs, np.sign(middle) * least, np.where(size > 0, size, 1.0))
        raw = cls(logs, unit, np.zeros(len(size)), np.ones(len(size))).forward(y)
        return cls(logs, unit, raw.mean(axis=0), np.where(np.ptp(raw, axis=0) > 0, raw.std(axis=0), 1.0))

    def of(self, columns: Indices) -> "Scales":
        return Scales(
            self.logarithmic[columns], self.unit[columns], self.centre[columns], self.spread[columns]
        )

    def unless(self, taken: Mask, other: "Scales") -> "Scales":
        """With the other's scale for the elements that are `taken`."""
        logarithmic, unit, centre, spread = (np.where(taken, b, a) for a, b in zip(self, other, strict=True))
        return Scales(logarithmic, unit, centre, spread)

    def forward(self, y: Array) -> Array:
        ratio = y / self.unit
        raw = np.where(self.logarithmic, np.log(np.maximum(ratio, 1)) + np.minimum(ratio - 1, 0), ratio)
        return np.asarray((raw - self.centre) / self.spread)

    def inverse(self, latent: Array) -> Array:
        raw = latent * self.spread
        raw += self.centre
        if self.logarithmic.any():
            grown = np.exp(raw.clip(0, _LARGEST))
            grown += np.minimum(raw, 0)
            raw = grown if self.logarithmic.all() else np.where(self.logarithmic, grown, raw)
        raw *= self.unit
        return raw

    def stretch(self, y: Array) -> Array:
        """dy/dlatent, with its sign."""
        return np.asarray(
            np.where(self.logarithmic, np.maximum(y / self.unit, 1), 1) * self.unit * self.spread
        )
