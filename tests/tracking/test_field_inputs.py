import numpy as np
import pytest

from rarefy.errors import StudyError
from rarefy.study import Inputs
from rarefy.tracking.model import _physical_points


@pytest.mark.parametrize("terms", [4, 12])
def test_a_logged_model_takes_a_field_by_its_values_or_its_terms(terms):
    field = {
        "grid": {"x": [0, 3, 4], "y": [0, 2, 3]},
        **{"correlation": "exponential", "length": 4, "terms": terms},
        "readings": [{"x": 0.5, "y": 1.5, "value": 52}],
    }
    inputs = Inputs({"f": {"distribution": "lognormal", "mean": "50 + x", "cov": 0.2, "field": field}})
    x = np.random.default_rng(0).standard_normal((5, terms))
    values = inputs.split(x)["f"]
    for given in ({"f": values}, {"f": values.reshape(5, -1)}, dict(zip(inputs.labels, x.T, strict=True))):
        assert _physical_points(inputs, given) == pytest.approx(x)
    with pytest.raises(StudyError, match="cannot give these values"):
        _physical_points(inputs, {"f": -values[0]})
