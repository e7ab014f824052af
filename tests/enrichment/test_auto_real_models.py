"""`auto` with the model's gradients, where no surrogate will do, and on a formula that costs nothing."""

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.stats import norm

import rarefy
from rarefy.core.problem import Problem
from rarefy.enrichment.auto.move import End, Stop
from rarefy.reduction.planes import coordinates
from rarefy.reduction.tangents import Tangents, fit_tangents

STANDARD = {"distribution": "normal", "mean": 0, "std": 1}


def study(size, **limit_state):
    return {"variables": {"u": {**STANDARD, "size": size}}, "limit_state": limit_state}


def fitted(g, gradient, d, n, **threshold):
    rng, problem = np.random.default_rng(0), Problem(rarefy.load_study(study(d, formula="u[0]", **threshold)))
    u, new = rng.standard_normal((n, d)), rng.standard_normal((300, d))
    found = fit_tangents(problem, u, g(u), gradient(u))
    found = Tangents.load(found.to_record(), problem.inputs)
    error = found.scale * found.feature(*coordinates(problem.inputs, new)) - g(new)
    return found, np.quantile(np.abs(error), 0.9) / g(new).std()  # far from the calls' values it is cut off


def test_a_few_gradients_give_a_product_of_powers_in_many_inputs_exactly():
    powers = 0.05 * np.sin(np.arange(200.0))

    def response(u):
        return np.exp(u @ powers)

    found, error = fitted(
        lambda u: 4 - response(u), lambda u: -response(u)[:, None] * powers, 200, 6, fails_above=4
    )
    assert found.origin == pytest.approx(4) and error < 1e-6


@pytest.mark.parametrize("sign", [1, -1], ids=["series", "parallel"])
def test_gradients_tell_the_modes_of_a_system_apart(sign):
    normals = np.random.default_rng(1).standard_normal((3, 40))

    def governing(u):
        return (sign * u @ normals.T).argmin(axis=1)

    found, error = fitted(
        lambda u: 3 + (u * normals[governing(u)]).sum(axis=1), lambda u: normals[governing(u)], 40, 30
    )
    assert found.sign == sign and error < 1e-6


def test_with_gradients_the_calls_do_not_grow_with_the_inputs():
    weights = np.sin(np.arange(120.0) ** 2 + 1)
    alpha = weights / np.linalg.norm(weights)

    def model(u):
        return {"value": np.exp(0.3 * u @ alpha), "gradient": {"u": 0.3 * np.exp(0.3 * u @ alpha) * alpha}}

    result = rarefy.estimate(study(120, python=model, gradient=True, fails_above=np.exp(1.2)))
    assert result.converged and result.calls < 70
    assert result.interval[0] < norm.sf(4) < result.interval[1]


def test_a_wrong_gradient_is_named_and_the_values_give_the_answer():
    def model(u):
        return {"value": 3 - u[0], "gradient": {"u": np.array([-1.0, 2.0, 0.0])}}

    result = rarefy.estimate(study(3, python=model, gradient=True))
    assert result.converged and result.interval[0] < norm.sf(3) < result.interval[1]
    assert any("gradient by u is wrong" in warning for warning in result.warnings)


def test_many_modes_end_in_a_sample_of_the_model_with_a_forecast():
    problem = study(30, python=lambda u: 3.4 - np.abs(u).max(axis=1), vectorized=True)
    result, pf = rarefy.estimate(problem, max_calls=450), 1 - (1 - 2 * norm.sf(3.4)) ** 30
    assert not result.converged and "on the model" in result.details["ended_by"]
    assert result.interval[0] < pf < result.interval[1] < 10 * result.interval[0]
    assert result.details["calls_for_tolerance"] > 450
    assert any("return the whole vector" in warning for warning in result.warnings)


def test_a_formula_that_defeats_the_surrogate_is_finished_by_sampling(monkeypatch):
    monkeypatch.setattr("rarefy.enrichment.auto.moves.refine.Refine.attempt", lambda *_: Stop(End.BUDGET))
    variables = {
        "R": {"distribution": "lognormal", "mean": 30, "std": 3},
        "Q": {"distribution": "gamma", "mean": 6, "std": 3, "size": 5},
    }
    problem = {"variables": variables, "limit_state": {"formula": "0.7*R - max(Q)"}}
    resistance = stats.lognorm(np.sqrt(np.log(1.01)), scale=30 / np.sqrt(1.01))
    pf = integrate.quad(
        lambda r: resistance.pdf(r) * (1 - stats.gamma(4, scale=1.5).cdf(0.7 * r) ** 5), 10, 60
    )[0]
    result = rarefy.estimate(problem)
    assert result.converged and result.method == "auto" and result.interval_covers == "sampling"
    assert result.pf == pytest.approx(pf, abs=result.interval[1] - result.interval[0])
    bounded = rarefy.estimate(problem, max_calls=200)
    assert not bounded.converged and bounded.calls <= 200
