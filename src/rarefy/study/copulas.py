"""The `copulas` section: groups of inputs whose dependence is given by a family and one parameter."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rarefy.arrays import Array, Record
from rarefy.errors import did_you_mean
from rarefy.study import limits, values
from rarefy.study.archimedean import Archimedean, Clayton, Frank, Gumbel, frank_tau
from rarefy.study.families import REACH, SlowFamily
from rarefy.study.splines import tabulated
from rarefy.study.student import STUDENT, sinh, student_score
from rarefy.study.values import Refusal, at, show

KEYS = ("inputs", "family", "tau", "theta", "degrees")
FAMILIES = ("gumbel", "clayton", "frank", "gaussian", "t")
ALIASES = {"normal": "gaussian", "student": "t"}
_EXAMPLE = "- {inputs: [a, b], family: gumbel, tau: 0.5}"
_STRONGEST = 0.99  # a tau beyond which one input all but fixes the other, and Frank's powers overflow
_INDEPENDENT = 1e-9  # a tau that no Pf could tell from zero


class _FromStudent(SlowFamily):
    def curve(self, v: Array, /, *shapes: Any) -> Array:
        return student_score(np.sinh(v), shapes[0])


_FROM_STUDENT = _FromStudent()


class _StudentCopula:
    """Given m uncorrelated components, the next is Student's with m more degrees, and a wider scale."""

    def __init__(self, rho: float, degrees: float, count: int) -> None:
        self._degrees, self._factor = degrees, np.linalg.cholesky(rho + (1 - rho) * np.eye(count))

    def correlate(self, u: Array) -> Array:
        v, radius, shared = u.copy("F"), np.sqrt(self._degrees), 0.0
        for m in range(u.shape[1]):
            degrees = self._degrees + m
            own = sinh(tabulated(STUDENT, degrees)(u[:, m])) * radius / math.sqrt(degrees)
            if m:
                t = shared + self._factor[m, m] * own
                v[:, m] = np.clip(tabulated(_FROM_STUDENT, self._degrees)(np.arcsinh(t)), -REACH, REACH)
            # Below its diagonal, each column of the factor is one number.
            shared = shared + self._factor[-1, m] * own
            radius = np.sqrt(np.minimum(radius * radius + own * own, 1e300))
        return v

    def decorrelate(self, v: Array) -> Array:
        u, radius, shared = v.copy(), math.sqrt(self._degrees), 0.0
        for m in range(v.shape[1]):
            degrees = self._degrees + m
            own = (np.sinh(tabulated(STUDENT, self._degrees)(v[:, m])) - shared) / self._factor[m, m]
            if m:
                score = tabulated(_FROM_STUDENT, degrees)(np.arcsinh(own * math.sqrt(degrees) / radius))
                u[:, m] = np.where(np.isfinite(v[:, m]), np.clip(score, -REACH, REACH), v[:, m])
            shared = shared + self._factor[-1, m] * own
            radius = np.hypot(radius, own)
        return u


class _Mirrored:
    """Frank's copula of a negative theta is that of the positive one, with the second input reversed."""

    def __init__(self, copula: Archimedean) -> None:
        self._copula = copula

    def correlate(self, u: Array) -> Array:
        return self._copula.correlate(u * [1, -1]) * [1, -1]

    def decorrelate(self, v: Array) -> Array:
        return self._copula.decorrelate(v * [1, -1]) * [1, -1]


@dataclass(frozen=True)
class Copula:
    """Attributes:
    spec: its entry. Rosenblatt's transform takes the `inputs` in the order in which they stand there.
    tau: Kendall's, of each pair.
    theta: the family's parameter; for the Gaussian and t, the correlation.
    maps: between independent and dependent standard normals (n, k). None if a correlation does that.
    """

    spec: Record
    tau: float
    theta: float
    maps: Archimedean | _Mirrored | _StudentCopula | None

    @property
    def inputs(self) -> list[str]:
        return list(self.spec["inputs"])

    @property
    def rho(self) -> float:
        """The correlation of the Gaussian copula with the same tau."""
        return self.theta if self.spec["family"] in ("gaussian", "t") else math.sin(math.pi * self.tau / 2)

    @property
    def summary(self) -> str:
        degrees = f", {self.spec['degrees']:g} degrees of freedom" if "degrees" in self.spec else ""
        return (
            f"A {self.spec['family']} copula (tau {self.tau:.4g}, theta {self.theta:.4g}{degrees}) joins "
            f"{', '.join(self.inputs)}{', transformed in this order' if self.maps else ''}."
        )


def read_copulas(section: Any, resolve: Callable[[Any], list[str]]) -> list[Copula]:
    """`resolve` gives the labels that a name stands for, or refuses it."""
    copulas, taken = [], set[str]()
    for position, given in enumerate(values.items(section, _EXAMPLE)):
        with at(position):
            entry = {key: item for key, item in values.mapping(given, _EXAMPLE).items() if item is not None}
            values.check_keys(entry, KEYS)
            with at("inputs"):
                labels = [
                    own for name in values.items(entry.get("inputs"), "[a, b]") for own in resolve(name)
                ]
                if not 2 <= len(labels) <= limits.COPULA_INPUTS:
                    raise Refusal(f"A copula joins 2 to {limits.COPULA_INPUTS} inputs, not {len(labels)}.")
                for label in labels:
                    if label in taken:
                        raise Refusal(f"{label} is named twice. An input can be in one copula, once.")
                    taken.add(label)
            copulas.append(_copula(_spec(entry, labels)))
    return copulas


def _spec(entry: Record, labels: list[str]) -> Record:
    with at("family"):
        word = values.text(entry.get("family")).strip().lower()
        if (family := ALIASES.get(word, word)) not in FAMILIES:
            raise Refusal(f"The copula {show(word)} is unknown. {did_you_mean(word, FAMILIES)}")
    spec: Record = {"inputs": labels, "family": family}
    for key in filter(entry.__contains__, KEYS[2:]):
        with at(key):
            spec[key] = values.number(entry[key])
    if ("tau" in spec) == ("theta" in spec):
        raise Refusal("A copula needs tau or theta, and not both. Give one, such as tau: 0.5.")
    if (family == "t") != ("degrees" in spec):
        raise Refusal("A t copula needs its degrees of freedom, such as degrees: 4, and no other takes them.")
    if not 1 <= spec.get("degrees", 1) <= 1e6:
        raise Refusal(f"{spec['degrees']:g} degrees of freedom do not fit. Give 1 to a million.", "degrees")
    return spec


def _theta(family: str, tau: float) -> float:
    from scipy.optimize import brentq

    if family == "frank":
        return math.copysign(brentq(lambda theta: frank_tau(theta) - abs(tau), 0.0, 500.0, xtol=1e-14), tau)
    return {"gumbel": 1 / (1 - tau), "clayton": 2 * tau / (1 - tau)}.get(family, math.sin(math.pi * tau / 2))


def _tau(family: str, theta: float) -> float:
    if family == "frank":
        return math.copysign(frank_tau(abs(theta)), theta)
    if family in ("gaussian", "t"):
        return 2 / math.pi * math.asin(theta)
    return 1 - 1 / theta if family == "gumbel" else theta / (theta + 2)


def _copula(spec: Record) -> Copula:
    family, count, key = spec["family"], len(spec["inputs"]), "tau" if "tau" in spec else "theta"
    least = -_STRONGEST if family == "frank" and count == 2 else 0.0
    if family in ("gaussian", "t"):
        least = _STRONGEST * _tau(family, -1 / (count - 1))
    low, high = (end if key == "tau" else _theta(family, end) for end in (least, _STRONGEST))
    if not low <= spec[key] <= high:
        hint = " For inputs that move against each other, join two by frank, gaussian or t."
        raise Refusal(
            f"A {family} copula of {count} inputs cannot have {key} {spec[key]:g}. "
            f"Give {low:.4g} to {high:.4g}.{hint * (spec[key] < min(low, 0) and not least)}",
            key,
        )
    tau = spec["tau"] if key == "tau" else _tau(family, spec["theta"])
    theta = spec["theta"] if key == "theta" else _theta(family, tau)
    if family == "t":
        return Copula(spec, tau, theta, _StudentCopula(theta, spec["degrees"], count))
    if family == "gaussian" or abs(tau) < _INDEPENDENT:
        return Copula(spec, tau, theta, None)
    maps = {"gumbel": Gumbel, "clayton": Clayton, "frank": Frank}[family](abs(theta))
    return Copula(spec, tau, theta, maps if theta > 0 else _Mirrored(maps))
