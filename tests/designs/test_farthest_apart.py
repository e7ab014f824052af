import numpy as np
import pytest
from scipy.spatial.distance import cdist

import rarefy
from rarefy.designs import farthest_apart
from rarefy.designs.population import Population
from rarefy.errors import SettingsError

STUDY = {
    "variables": {
        "a": {"distribution": "lognormal", "mean": 2e9, "cov": 0.5},
        "b": {"distribution": "uniform", "lower": 0, "upper": 1e-3, "size": 2},
    },
    "limit_state": {"formula": "a - sum(b)"},
}


@pytest.mark.parametrize("in_memory", [60, 2**21])
def test_the_streamed_pool_is_that_of_the_plain_algorithm(monkeypatch, in_memory):
    monkeypatch.setattr(farthest_apart, "_NUMBERS_IN_MEMORY", in_memory)
    inputs, population = rarefy.load_study(STUDY).inputs, Population(1, 3000, 3)
    u = np.vstack(list(population.blocks()))
    x = inputs.to_physical(u)
    z = (x - inputs.mean) / np.ptp(x, axis=0)
    chosen = [np.linalg.norm(z, axis=1).argmin()]
    while len(chosen) < 60:
        chosen.append(cdist(z, z[chosen]).min(axis=1).argmax())
    np.testing.assert_array_equal(farthest_apart.farthest_apart_pool(population, inputs, 60), u[chosen])


def test_a_pool_smaller_than_the_design_is_refused():
    with pytest.raises(SettingsError, match="50 points from a pool of 20"):
        rarefy.estimate(STUDY, "dnn_mcs", sampling={"size": 100, "pool": 20})
