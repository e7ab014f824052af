from dataclasses import replace

import numpy as np
import pytest

from rarefy import load_study
from rarefy.core.layout import Layout
from rarefy.core.observations import Observations
from rarefy.findings.elements import GoverningElements, element_shares

LAYOUT = Layout(("tip", "stress", "unread"), (None, 3, 2))
OUTPUTS = np.array([[1.0, 2, -9, 3, 7, 7], [1, 2, 1, 3, 7, 7], [1, 0, 8, 3, 7, 7], [50, 2, 1, 3, 7, 7]])
U = np.arange(4.0)[:, None]


def study_of(formula):
    return load_study(
        {
            "variables": {"fy": {"distribution": "normal", "mean": 1, "std": 0.01}},
            "constants": {"area": [1, 1, 10]},
            "limit_state": {"python": "frame:respond", "formula": formula, "fails_above": 1},
        }
    )


@pytest.mark.parametrize(
    ("formula", "shares"),
    [
        ("max(abs(stress)/fy)", {"stress[1]": 0.5, "stress[2]": 0.5}),
        ("max(abs(stress)/area)", {"stress[0]": 0.5, "stress[1]": 0.5}),
        ("max(max(stress/area), tip)", {"stress[0]": 0.5, "stress[1]": 0.25, "tip": 0.25}),
        ("max(stress)*tip", {"stress[2]": 0.75, "stress[1]": 0.25}),
        ("sum(stress*area)", {"stress[2]": 1}),
        ("5 - min(stress)", {"stress[1]": 0.75, "stress[0]": 0.25}),
        ("sum(stress > 1)", {}),
        ("tip", {}),
    ],
)
def test_each_failure_goes_to_the_element_that_governs_it(formula, shares):
    assert element_shares(study_of(formula), LAYOUT, lambda u: OUTPUTS[u[:, 0].astype(int)], U) == shares


def test_on_the_true_model_only_the_points_that_the_estimator_hands_back_count():
    g = np.array([-1.0, -1, -1, 1])
    calls = replace(Observations.of(U, g), outputs=OUTPUTS, names=LAYOUT.names, sizes=LAYOUT.sizes)
    noted = GoverningElements(study_of("max(abs(stress))"))
    noted.note(calls, g)
    assert noted.shares(U[[1, 0, 1, 1]]) == {"stress[2]": 0.75, "stress[1]": 0.25}
    assert noted.shares(None) == {}
