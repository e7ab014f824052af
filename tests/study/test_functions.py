import math
from statistics import NormalDist

import numpy as np
import pytest

from rarefy.errors import StudyError
from rarefy.study import load_study

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
POINTS = np.array([[0.3, -0.7, 1.0, 2.5, 4.0], [0.85, 1.4, -1.0, 0.5, 0.7]])


def study_of(formula):
    variables = {"a": NORMAL, "floor": NORMAL, "q": NORMAL | {"size": 3}}
    return load_study({"variables": variables, "limit_state": {"formula": formula}})


@pytest.mark.parametrize(
    ("formula", "exact"),
    [
        ("Phi(a) + Phi_inv(a)", lambda a, b, q: NormalDist().cdf(a) + NormalDist().inv_cdf(a)),
        ("erf(a) + atan(floor)", lambda a, b, q: math.erf(a) + math.atan(b)),
        ("atan2(a, floor)", lambda a, b, q: math.atan2(a, b)),
        ("asin(a) - 2*acos(a) + log10(a)", lambda a, b, q: math.asin(a) - 2 * math.acos(a) + math.log10(a)),
        ("floor(floor) + a*ceil(floor)", lambda a, b, q: math.floor(b) + a * math.ceil(b)),
        ("sum(clip(q, a, floor + 3))", lambda a, b, q: sum(min(max(each, a), b + 3) for each in q)),
        ("sum(cumsum(q)*[1, 2, 4])", lambda a, b, q: 7 * q[0] + 6 * q[1] + 4 * q[2]),
        ("interp(a, [0, 0.5, 1], q)", lambda a, b, q: np.interp(a, [0, 0.5, 1], q)),
        ("sum(interp(q, [0, 2, 3], [1, 5, a]))", lambda a, b, q: np.interp(q, [0, 2, 3], [1, 5, a]).sum()),
        (
            "interp(0.6, q, [1, 5, 2]) + interp(2, q, q)",
            lambda a, b, q: np.interp(0.6, q, [1, 5, 2]) + np.interp(2, q, q),
        ),
    ],
)
def test_values_and_derivatives(formula, exact):
    def at(points):
        return np.array([exact(row[0], row[1], row[2:]) for row in points])

    values, _, slopes = study_of(formula).linearised({}, POINTS, by_inputs=True)
    assert values == pytest.approx(at(POINTS))
    differences = np.array([at(POINTS + h) - at(POINTS - h) for h in 1e-6 * np.eye(5)]).T / 2e-6
    assert slopes == pytest.approx(differences, abs=1e-6)


@pytest.mark.parametrize(
    "formula", ["clip(a, 2, 1)", "interp(a, -q, q)", "interp(sqrt(-a), q, q)", "asin(a + 1)"]
)
def test_what_is_undefined_is_nan(formula):
    assert np.isnan(study_of(formula).response({}, POINTS)).all()


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("interp(a, [0, 1], q)", "one size"),
        ("interp(a, [0, 2, 1], q)", "does not rise"),
        ("atan2(a)", "Give it 2"),
    ],
)
def test_refusals(formula, cause):
    with pytest.raises(StudyError, match=cause):
        study_of(formula)
