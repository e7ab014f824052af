import mpmath
import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

import rarefy
from rarefy.errors import StudyError
from rarefy.evaluation.chain_rule import slopes_by_u
from rarefy.evaluation.model import Outcome
from rarefy.evaluation.reuse import _with_others_drawn
from rarefy.study import Inputs, load_study

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
LOADS = {
    "R": {"distribution": "lognormal", "mean": 42, "std": 3},
    "a": {"distribution": "gumbel", "mean": 10, "std": 2},
    "b": {"distribution": "gumbel", "mean": 8, "std": 2.4},
}
GENERATORS = {  # psi and its inverse
    "clayton": (lambda s, c: (1 + s) ** (-1 / c), lambda p, c: p**-c - 1),
    "gumbel": (lambda s, c: mpmath.exp(-(s ** (1 / c))), lambda p, c: (-mpmath.log(p)) ** c),
    "frank": (
        lambda s, c: -mpmath.log1p(mpmath.expm1(-c) * mpmath.exp(-s)) / c,
        lambda p, c: -mpmath.log(mpmath.expm1(-c * p) / mpmath.expm1(-c)),
    ),
}


def joined(count, **copula):
    return Inputs({"q": NORMAL | {"size": count}}, copulas=[{"inputs": ["q"], **copula}])


def loads(family="gumbel", order=("a", "b"), **more):
    copulas = [{"inputs": list(order), "family": family, "tau": 0.5}]
    return load_study(
        {"variables": LOADS, "copulas": copulas, "limit_state": {"formula": "R - a - b"}, **more}
    )


@pytest.mark.parametrize(
    ("family", "tau", "count"),
    [*((family, tau, 4) for family in GENERATORS for tau in (0.05, 0.7)), ("frank", -0.5, 2)],
)
def test_far_tails_against_the_generators_derivatives_in_long_arithmetic(family, tau, count):
    inputs = joined(count, family=family, tau=tau)
    u = np.array([[8, 8, -8, 8], [-8, -8, 8, -8], [8, -8, 1, 8], [-8, 8, -8, 0], [0.3, -1, 2, 0.5]])[
        :, :count
    ]
    v, (psi, inverse) = inputs.correlate(u), GENERATORS[family]
    assert inputs.decorrelate(v) == pytest.approx(u, abs=1e-6)
    with mpmath.workdps(150):
        theta = mpmath.mpf(inputs.copulas[0].theta)
        for wanted, point in zip(u, v, strict=True):
            sums = np.cumsum([inverse(mpmath.ncdf(float(each)), theta) for each in point])
            for m in range(1, count):
                after, before = (
                    mpmath.diff(lambda s: psi(s, theta), sums[k], m, h=sums[k] / 10**30) for k in (m, m - 1)
                )
                beyond = after / before if wanted[m] < 0 else 1 - after / before
                assert float(beyond) == pytest.approx(ndtr(-abs(wanted[m])), rel=1e-5, abs=0)


@pytest.mark.parametrize("family", ["gumbel", "clayton", "frank", "t"])
def test_against_openturns(family):
    ot = pytest.importorskip("openturns")
    inputs = joined(2, family=family, tau=0.4, degrees=4 if family == "t" else None)
    theta = inputs.copulas[0].theta
    if family == "t":
        theirs = ot.StudentCopula(4, ot.CorrelationMatrix([[1, theta], [theta, 1]]))
    else:
        theirs = getattr(ot, f"{family.capitalize()}Copula")(theta)
    assert theirs.getKendallTau()[0, 1] == pytest.approx(0.4, abs=1e-6)
    u = np.random.default_rng(0).standard_normal((20, 2))
    conditional = [theirs.computeConditionalCDF(b, [a]) for a, b in ndtr(inputs.correlate(u)).tolist()]
    assert conditional == pytest.approx(ndtr(u[:, 1]), abs=1e-5)


def test_the_t_copula_has_the_density_of_scipys():
    inputs = joined(3, family="t", theta=0.6, degrees=3)
    for u in np.array([[0.2, -1, 0.7], [6, 5, -6], [-7, 1, -3]]):
        v = inputs.correlate(u[None])[0]
        t = np.sign(v) * stats.t.isf(ndtr(-abs(v)), 3)
        joint = stats.multivariate_t(shape=0.6 + 0.4 * np.eye(3), df=3).logpdf(t)
        exact = joint + (stats.norm.logpdf(v) - stats.t.logpdf(t, 3)).sum()
        assert stats.norm.logpdf(u).sum() - np.linalg.slogdet(inputs.jacobian(u))[1] == pytest.approx(
            exact, abs=1e-4
        )
        assert inputs.decorrelate(v) == pytest.approx(u, abs=1e-6)


@pytest.mark.parametrize("family", ["gumbel", "clayton", "frank", "t"])
@pytest.mark.parametrize("tau", [1e-4, 0.99])
def test_the_maps_stay_finite_and_do_not_depend_on_the_batch(family, tau):
    inputs = joined(5, family=family, tau=tau, degrees=1 if family == "t" else None)
    u = np.random.default_rng(0).choice([-37.0, -9, -1, 0, 2, 9, 37], (100, 5))
    v = inputs.correlate(u)
    assert np.isfinite(v).all() and np.isfinite(inputs.decorrelate(u)).all()
    assert inputs.correlate(u[7:8]) == pytest.approx(v[7:8], rel=1e-13)


@pytest.mark.parametrize(("kind", "measure"), [("spearman", stats.spearmanr), ("kendall", stats.kendalltau)])
def test_rank_correlations(kind, measure):
    inputs = Inputs(LOADS, [["a", "R", 0.6]], correlation_kind=kind)
    x = inputs.to_physical(np.random.default_rng(0).standard_normal((100_000, 3)))
    assert measure(x[:, 0], x[:, 1])[0] == pytest.approx(0.6, abs=0.007)  # three standard errors


def test_form_names_its_order_and_gives_true_sensitivities():
    results = [rarefy.estimate(loads(order=order), method="form") for order in ("ab", "ba")]
    assert [each.details["rosenblatt_order"] for each in results] == [[["a", "b"]], [["b", "a"]]]
    assert any("in the order b, a" in each for each in results[1].warnings)
    up, down = (
        rarefy.estimate(loads(variables=LOADS | {"b": LOADS["b"] | {"std": std}}), method="form").beta
        for std in (2.45, 2.35)
    )
    assert results[0].details["sensitivities"]["std"]["b"] == pytest.approx((up - down) / 0.1, rel=0.02)


def test_a_models_gradient_passes_through_a_copula():
    study = loads("clayton", limit_state={"python": "absent:model", "gradient": True})
    u = np.array([[0.5, 2.0, -1.0], [-1.0, -3.0, 2.0]])
    x, signs = study.inputs.to_physical(u), np.array([1.0, -1, -1])
    gradients = {f"value/{name}": np.full((2, 1), sign) for name, sign in zip(LOADS, signs, strict=True)}
    found = slopes_by_u(study, Outcome({"value": x @ signs}, gradients=gradients), u, x, np.ones(2, bool))
    moved = [study.inputs.to_physical(u + h) - study.inputs.to_physical(u - h) for h in 1e-4 * np.eye(3)]
    assert found == pytest.approx((np.array(moved) @ signs).T / 2e-4, rel=1e-5)


def test_a_stored_call_keeps_what_the_model_received():
    inputs, rng = loads().inputs, np.random.default_rng(0)
    u = rng.standard_normal((20, 3))
    x = inputs.to_physical(_with_others_drawn(inputs, u, np.array([True, False, True]), rng))
    assert x[:, [0, 2]] == pytest.approx(inputs.to_physical(u)[:, [0, 2]], rel=1e-8)


def test_the_dependence_is_part_of_the_study():
    correlated = [
        {"copulas": None, "correlation": [["a", "b", 0.5]], "correlation_kind": k}
        for k in ("pearson", "kendall")
    ]
    studies = [loads(), loads("frank"), loads(order="ba"), *(loads(**each) for each in correlated)]
    assert len({each.fingerprint for each in studies}) == 5
    assert all(load_study(each.to_mapping()).fingerprint == each.fingerprint for each in studies)
    assert loads("gaussian").inputs.cholesky == pytest.approx(studies[-1].inputs.cholesky)


@pytest.mark.parametrize(
    ("copula", "cause"),
    [
        ({"tau": -0.3}, "cannot have tau -0.3"),
        ({"tau": 1}, "cannot have tau 1"),
        ({"tau": None, "theta": 0.5}, "cannot have theta 0.5"),
        ({"theta": 2}, "not both"),
        ({"family": "t"}, "degrees of freedom"),
        ({"family": "gumble"}, "Did you mean 'gumbel'"),
        ({"inputs": ["a"]}, "joins 2 to"),
        ({"inputs": ["a", "a"]}, "named twice"),
        ({"inputs": ["a", "c"]}, "no input 'c'"),
        ({"inputs": ["a", "R"]}, "both a copula and a correlation"),
    ],
)
def test_impossible_copulas_are_refused(copula, cause):
    entry = {"inputs": ["a", "b"], "family": "gumbel", "tau": 0.5} | copula
    with pytest.raises(StudyError, match=cause):
        Inputs(LOADS | {"d": NORMAL}, [["R", "d", 0.2]], copulas=[entry])
