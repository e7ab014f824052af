"""Inverse regression: the directions in which the inputs' distribution moves with the response.

`sir` follows the inputs' mean (Li, 1991), and `save` their variance (Cook and Weisberg, 1991).
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field, PositiveInt
from scipy.linalg import null_space

from rarefy.arrays import Array, Record
from rarefy.core.problem import Context, Problem
from rarefy.core.training import Training
from rarefy.errors import MethodError
from rarefy.reduction import ReducerOptions, ReducerPart
from rarefy.reduction.ridge import Ridge
from rarefy.reduction.slicing import Slicing, whitener

_MOST_DIRECTIONS = 6
_NOTABLE_SHARE = 0.01  # of the variance; left out at beta = 3.5, it lowers Pf by 6%
_CHECK = "Check it with method `subset` or `auto`."


class SlicedOptions(ReducerOptions):
    """The options of every inverse regression.

    Attributes:
        dimension: the number of directions; `auto` takes those that a permutation test finds, six at most.
        slices: by default up to 20 for SIR, and 3 to 10 for SAVE.
        refine: turn the directions by least squares. Without it they are the plain eigenvectors.
    """

    dimension: PositiveInt | Literal["auto"] = "auto"
    slices: int | None = Field(default=None, ge=2)
    refine: bool = True

    @property
    def share_of_save(self) -> float:
        return 1.0 if self.kind == "save" else 0.0


@dataclass(frozen=True)
class Projection:
    """Features that are standard normal themselves.

    Attributes:
        directions: (d, r) orthonormal columns, the leading one first.
        eigenvalues: the whole spectrum, largest first.
        unexplained: the share of the response's variance that the directions leave.
        rows: the number of runs that they were found from.
    """

    directions: Array
    eigenvalues: Array
    unexplained: float
    rows: int
    warnings: list[str]

    @property
    def dimension(self) -> int:
        return self.directions.shape[1]

    @property
    def details(self) -> Record:
        return {
            "reduced_dimension": self.dimension,
            "eigenvalues": self.eigenvalues.tolist(),
            "directions": self.directions.T.tolist(),
            "unexplained": self.unexplained,
        }

    @property
    def misfits(self) -> list[str]:
        return self.warnings

    def transform(self, u: Array) -> Array:
        return u @ self.directions

    def to_record(self) -> Record:
        return dict(vars(self))


def load(record: Record, problem: Problem) -> Projection:
    return Projection(**{**record, "directions": np.ascontiguousarray(record["directions"])})


def fit(
    options: SlicedOptions,
    context: Context,
    training: Training,
    rng: np.random.Generator,
    previous: Projection | None = None,
) -> Projection:
    """From the first design alone: points added along the limit state would break the method's symmetry."""
    first, weight = training.purpose == training.purpose[0], options.share_of_save
    u, y = training.u[first], training.y[first]
    if previous is not None and previous.rows == len(y):
        return previous
    if not np.ptp(u, axis=0).any():
        raise MethodError("All the runs have the same inputs, so they show no direction. Vary the inputs.")
    white = whitener(u)
    z, name = (u - u.mean(axis=0)) @ white, "g" if training.output is None else f"'{training.output}'"
    d = z.shape[1]
    slicing = Slicing.of(y, d, weight, options.slices)
    spectrum, warnings = slicing.spectrum(z), []
    if d < u.shape[1]:
        warnings.append(
            f"The runs vary in only {d} of {u.shape[1]} directions, so Pf leaves out the effect of the "
            "others. Add runs in which every input varies."
        )
    count = options.dimension
    if count == "auto":
        count = slicing.count_directions(z, spectrum, _MOST_DIRECTIONS, rng)
    if not count and d > _MOST_DIRECTIONS:
        warnings.append(
            f"No direction stands out in the {len(y)} runs of {name}, so the one that was kept is arbitrary "
            f"and Pf may be far off. {_other_way(weight)} {_CHECK}"
        )
    # A few inputs need no reduction, so where nothing stands out they are all kept.
    count = min(count, d) or (d if d <= _MOST_DIRECTIONS else 1)

    ridge = Ridge.best(z, y, spectrum.vectors[:, :count])
    if options.refine:
        ridge = Ridge.best(z, y, ridge.turned().basis).turned()
    unexplained = ridge.unexplained
    if count < d and unexplained > _NOTABLE_SHARE and not warnings:
        rest = z @ null_space(ridge.basis.T)
        missed = Slicing.of(y, d, 0.5, options.slices).sees_structure(rest, rng)
        warnings.append(_unexplained(name, count, unexplained, missed, weight))
    if training.output is None and (y == 0).sum() > 1:
        warnings.append(
            f"g is exactly zero in {(y == 0).sum()} runs, which count as failures. A smooth surrogate takes "
            f"part of such a plateau for safe, so Pf may be far too low. {_CHECK}"
        )

    directions = np.linalg.qr(white @ ridge.basis)[0]
    directions *= np.sign(directions[np.abs(directions).argmax(axis=0), np.arange(count)])
    return Projection(np.ascontiguousarray(directions), spectrum.values, unexplained, len(y), warnings)


def _other_way(weight: float) -> str:
    if weight == 0:
        return "SIR cannot see a direction in which the response is symmetric; method `sir_save_gp` can."
    return "Raise design.size, or set reduction.dimension."


def _unexplained(name: str, count: int, share: float, missed: bool, weight: float) -> str:
    kept = "The one direction leaves" if count == 1 else f"The {count} directions leave"
    opening = f"{kept} {share:.0%} of the variance of {name} unexplained"
    if missed:
        return f"{opening}, and another direction does matter, so Pf may be far off. {_other_way(weight)}"
    return (
        f"{opening}. If that is the model's noise, Pf is that of the model without its noise. If it comes "
        f"from the other directions, Pf is probably too low. {_CHECK}"
    )


PART = ReducerPart(SlicedOptions, fit, load)
