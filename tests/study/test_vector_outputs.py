import numpy as np
import pytest

from rarefy.errors import StudyError
from rarefy.study import load_study

STRESS = np.array([[1.0, -6.0, 2.0], [4.0, 1.0, -9.0]])
X = np.array([[1.0, 2.0, 3.0], [2.0, 2.0, 3.0]])


def study_of(formula, **keys):
    return load_study(
        {
            "variables": {"fy": {"distribution": "normal", "mean": 2, "std": 1, "size": 3}},
            "constants": {"w": [1, 0, 2]},
            "limit_state": {"python": lambda fy: 0.0, "formula": formula, **keys},
        }
    )


@pytest.mark.parametrize("declared", [None, ["stress"]])
@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("max(abs(stress)/fy)", [3, 3]),
        ("sum(w*stress)", [5, -14]),
        ("stress[-1] - stress[0]", [1, -13]),
        ("min(stress[1:] - stress[:-1])", [-7, -10]),
        ("s = 2*stress\nmax([s[0], s[1:][1]])", [4, 8]),
        ("max(stress[:2]/fy[1:])", [0.5, 2]),
    ],
)
def test_an_output_is_a_vector_like_any_other(formula, expected, declared):
    assert study_of(formula, outputs=declared).response({"stress": STRESS}, X).tolist() == expected


def test_one_study_takes_outputs_of_any_length():
    study = study_of("max(stress)")
    for stress, expected in ((STRESS, [2, 4]), (STRESS[:, 1:], [2, 1]), (STRESS[:, 1], [-6, 1])):
        assert study.response({"stress": stress}, X).tolist() == expected


@pytest.mark.parametrize(("formula", "expected"), [("max(y*fy)", [3, 12]), ("y[0]", [1, 4])])
def test_a_column_is_a_single_number_or_a_vector_of_one(formula, expected):
    study = study_of(formula)
    assert study.response({"y": STRESS[:, :1]}, X).tolist() == expected


def test_only_the_elements_that_are_read_pass_on_a_nan():
    stress = np.where(STRESS == -6, np.nan, STRESS)
    assert study_of("stress[0]").response({"stress": stress}, X).tolist() == [1, 4]
    np.testing.assert_array_equal(study_of("max(stress)").response({"stress": stress}, X), [np.nan, 4])


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("max(stress/fy)", "Vectors of 2 and 3"),
        ("stress[2]", "index 2 is outside a vector of 2"),
        ("1 - stress", "Reduce it with min"),
    ],
)
def test_a_length_that_the_formula_cannot_take_is_named(formula, cause):
    with pytest.raises(StudyError, match=f"2 for 'stress'.*{cause}"):
        study_of(formula).response({"stress": STRESS[:, :2]}, X)
