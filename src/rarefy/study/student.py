"""Student's t, and its exponential: what few measurements predict of a normal and of a lognormal."""

from typing import Any

import numpy as np
from scipy import special

from rarefy.arrays import Array
from rarefy.study.families import SlowFamily, tail

LARGEST_LOG = 100.0  # values are held within e**100 of their scale, so that their products stay finite


def sinh(y: Array) -> Array:
    """Exact to 1e-16 in absolute terms, and several times quicker than NumPy's."""
    half = np.exp(y) / 2
    return half - 0.25 / half


def student_score(t: Array, degrees: Any) -> Array:
    """The standard normal with the same probability."""
    return np.copysign(special.ndtri(special.stdtr(degrees, -np.abs(t))), t)


class Student(SlowFamily):
    """Its parameters are the degrees of freedom, loc and scale."""

    shapes = 1

    def curve(self, v: Array, /, *shapes: Any) -> Array:
        # SciPy's inverse gives up with the wrong sign of infinity, far beyond any probability that matters.
        t = np.abs(special.stdtrit(shapes[0], np.maximum(tail(v), 1e-100)))
        return np.copysign(np.arcsinh(t), v)

    def from_curve(self, y: Array, /, *parameters: Any) -> Array:
        return parameters[1] + parameters[2] * sinh(y)

    def to_normal(self, x: Array, /, *parameters: Any) -> Array:
        degrees, loc, scale = parameters
        return student_score((x - loc) / scale, degrees)


class LogStudent(Student):
    """loc + scale * exp(sigma t). Its parameters are the degrees of freedom, sigma, loc and scale."""

    has_mean = False

    def from_curve(self, y: Array, /, *parameters: Any) -> Array:
        _, sigma, loc, scale = parameters
        return loc + scale * np.exp(np.clip(sigma * sinh(y), -LARGEST_LOG, LARGEST_LOG))

    def to_normal(self, x: Array, /, *parameters: Any) -> Array:
        degrees, sigma, loc, scale = parameters
        return student_score(np.log(np.maximum(x - loc, 0.0) / scale) / sigma, degrees)


STUDENT, LOG_STUDENT = Student(), LogStudent()
