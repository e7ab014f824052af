import pkgutil

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import ndtr

from rarefy.study import load_study


def margin(study, u):
    """The threshold less the response, by the NumPy solver where the study names OpenSees."""
    named, state = study.inputs.split(study.inputs.to_physical(u)), study.limit_state
    if state.vectorized:
        return state.fails_above - pkgutil.resolve_name(state.python)(**named)
    model = pkgutil.resolve_name(state.python + "_numpy")
    responses = [model(**{name: value[row] for name, value in named.items()}) for row in range(len(u))]
    return state.fails_above - np.array(responses)


def design_point(study):
    def gradient(u):
        values = margin(study, np.vstack([u, u + 1e-3 * np.eye(len(u))]))
        return (values[1:] - values[0]) / 1e-3 / study.limit_state.fails_above

    on_surface = {
        "type": "eq",
        "fun": lambda u: margin(study, u[None]) / study.limit_state.fails_above,
        "jac": gradient,
    }
    start = gradient(np.zeros(study.dimension))
    start *= -3 / np.linalg.norm(start)
    return minimize(lambda u: (u @ u / 2, u), start, jac=True, constraints=on_surface, tol=1e-5).x


@pytest.mark.parametrize(
    ("name", "count", "shifted"),
    [
        ("dome_52", 5000, True),
        ("dome_52_calm", 5000, True),
        ("dome_52_tight", 5000, False),
        ("truss_16", 40_000, True),
        ("warren_truss", 40_000, True),
        ("bouc_wen_25", 768, False),
        ("fibre_frame", 500, True),
        ("building_9", 100, True),
    ],
)
def test_a_small_sample_agrees_with_the_reference(name, count, shifted):
    study = load_study(name)
    centre = design_point(study) if shifted else np.zeros(study.dimension)
    u = centre + np.random.default_rng(7).standard_normal((count, study.dimension))
    terms = np.exp(centre @ centre / 2 - u @ centre) * (margin(study, u) <= 0)
    reference = study.reference
    error = np.hypot(terms.std() / np.sqrt(count), reference.cov * reference.pf)
    assert error < 0.25 * reference.pf
    assert terms.mean() == pytest.approx(reference.pf, abs=3.5 * error)


@pytest.mark.parametrize(
    ("name", "published"), [("dome_52", 5.7678e-3), ("dome_52_tight", 0.2978), ("dome_52_calm", 4.059e-3)]
)
def test_the_dome_gives_the_published_first_order_results(name, published):
    assert ndtr(-np.linalg.norm(design_point(load_study(name)))) == pytest.approx(published, rel=5e-4)
