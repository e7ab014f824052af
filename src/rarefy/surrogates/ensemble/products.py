"""The member for a response that is mostly a product of powers of unlike inputs, as mechanical ones are.

It is `vector.element` on the smooth member's warped values, and borrows that member's stationary kernel.
"""

from dataclasses import dataclass, replace

import numpy as np

from rarefy.arrays import Array, Record
from rarefy.surrogates.ensemble.kernel import Points
from rarefy.surrogates.ensemble.member import Member
from rarefy.surrogates.ensemble.warp import Warp
from rarefy.surrogates.vector.basis import Basis
from rarefy.surrogates.vector.element import FRESH_STEPS, STEPS, Element, Variances
from rarefy.surrogates.vector.shared import Shared


@dataclass(frozen=True)
class Products:
    basis: Basis
    element: Element
    warp: Warp | None

    @classmethod
    def beside(cls, smooth: Member, wideness: Array, variances: Variances | None = None) -> "Products":
        basis = Basis(Shared(smooth.structure, smooth.theta, smooth.points, wideness))
        variances = variances or Variances.first(basis.terms, basis.shared.relevance)
        return cls(basis, basis.element(smooth.targets, variances), smooth.warp)

    @classmethod
    def fit(cls, smooth: Member, wideness: Array, previous: "Products | None", restart: bool) -> "Products":
        starts = [(previous.element.variances, STEPS)] if previous else []
        fits = []
        for variances, steps in [*starts, *[(None, FRESH_STEPS)] * (restart or not starts)]:
            start = cls.beside(smooth, wideness, variances)
            fits.append(replace(start, element=start.element.after(steps, start.basis.shared.relevance)))
        return min(fits, key=lambda each: each.element.cost)

    def mean(self, points: Points) -> Array:
        return self.element.mean(self.basis.block(points).rows)

    def predict(self, points: Points) -> tuple[Array, Array]:
        rows = self.basis.block(points).rows
        return self.element.mean(rows), self.element.deviation(rows)

    def correlation(self, points: Points) -> Array:
        block = self.basis.block(points)
        found = self.element.correlation(block.rows, np.arange(len(points.v)), self.basis.among(block)[1])
        np.fill_diagonal(found, 1.0)
        return np.asarray(found.clip(-1, 1))

    def to_record(self) -> Record:
        return {"variances": list(self.element.variances)}
