import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rarefy.study import load_study, operations

NORMAL = {"distribution": "normal", "mean": 1, "std": 0.2}
FIELD = {"grid": {"x": [0, 1, 4], "y": [0, 1, 3]}, "correlation": "exponential", "length": 2, "terms": 3}
VARIABLES = {"p": NORMAL, "q": NORMAL | {"size": 4}}
SIZES = {"a": None, "s": 4, "t": 4, "long": 6}
EACH = [
    *(
        f"sum({name}(s*q/4)) + {name}(a/2)"
        for name in operations.ELEMENTWISE
        if operations.FUNCTIONS[name] == (1, 1)
    ),
    *(f"{name}(s*q) + {name}(a)" for name in operations.REDUCTIONS),
    *(f"sum(w*{name}(s, t, a, q, 1.1))" for name in operations.EXTREMES),
    *(
        f"sum((s {sign} q) * (a {sign} t) * (w {sign} p))"
        for sign in (*operations.OPERATORS, "<", ">=")
        if sign != "negative"
    ),
    "-a**2 + a**3*p**4 + sum(s**-1.5) + a**0",
    "sum(where(s > t, s*q, a))",
    "sum([a, p, s[1], 2]*t) + sum(long[::-2]) * q[-1]",
    "prod(s - s[1]*(arange(4) == 1))",
    "b = s*a\nunused = t\nmax(b)*min(b)",
    "s[0]",
]


def study_of(formula, variables=VARIABLES, **keys):
    state = {"python": lambda p: 0.0, "formula": formula, **keys}
    return load_study({"variables": variables, "constants": {"w": [1, 3, 2, 0.5]}, "limit_state": state})


def draw(study, rng, n=7):
    outputs = {name: rng.uniform(0.5, 1.5, (n, size) if size else n) for name, size in SIZES.items()}
    return outputs, rng.uniform(0.5, 1.5, (n, study.dimension))


def assert_matches_differences(study, rng):
    outputs, x = draw(study, rng)
    g, slopes, by_x = study.linearised(outputs, x, by_inputs=True)
    assert_array_equal(g, study.margin(study.response(outputs, x)))
    assert slopes.keys() == study.reads & outputs.keys()
    for array, slope in [(x, by_x), *((outputs[name], slopes[name]) for name in slopes)]:
        assert slope.shape == array.shape
        for column, expected in zip(array.reshape(len(x), -1).T, slope.reshape(len(x), -1).T, strict=True):
            middle, sides = column.copy(), []
            for step in (1e-6, -1e-6):
                column[:] = middle + step
                sides.append(study.margin(study.response(outputs, x)))
            column[:] = middle
            assert_allclose(expected, (sides[0] - sides[1]) / 2e-6, rtol=1e-5, atol=1e-7 * (1 + abs(g).max()))


def random_vector(rng, depth):
    if depth == 0:
        return rng.choice(["s", "t", "q", "w", "long[1:5]", "(a*w)", "(p + s)"])
    a, b, c = (random_vector(rng, depth - 1) for _ in range(3))
    reduction = rng.choice(list(operations.REDUCTIONS))
    return rng.choice(
        [
            f"({a} {rng.choice(list('+-*'))} {b})",
            f"({a}/(1 + {b}**2))",
            f"{rng.choice(['sin', 'cos', 'tanh'])}({a})",
            f"(tanh({reduction}({a}))*{b})",
            f"max({a}, {b} + 0.123)",
            f"where({a} > 0.987, {b}, {c})",
        ]
    )


@pytest.mark.parametrize("formula", EACH)
def test_each_operation_against_differences(formula):
    assert_matches_differences(study_of(formula, fails_above=2), np.random.default_rng(0))


@pytest.mark.parametrize("seed", range(25))
def test_random_formulas_against_differences(seed):
    rng = np.random.default_rng(seed)
    assert_matches_differences(study_of(f"a*min({random_vector(rng, 3)})", fails_below=1), rng)


def test_a_new_elementwise_function_needs_no_derivative(monkeypatch):
    monkeypatch.setitem(operations.ELEMENTWISE, "hypot", np.hypot)
    monkeypatch.setitem(operations.FUNCTIONS, "hypot", (2, 2))
    assert_matches_differences(study_of("sum(hypot(s*q, a))"), np.random.default_rng(1))


def test_derivatives_pass_through_a_field():
    variables = VARIABLES | {"k": {"distribution": "lognormal", "mean": 2, "cov": 0.3, "field": FIELD}}
    study = study_of("a*mean(k**2) + max(s/k[:, 1]) + k[2, 0]*p", variables)
    assert_matches_differences(study, np.random.default_rng(2))


def test_what_does_not_govern_has_no_slope_even_where_it_has_no_value():
    s, x = np.array([[0.0, 4.0, 4.0, 1.0]]), np.ones((1, 5))
    for formula in ("max(sqrt(s))", "max(where(s > 2, sqrt(s), log(s - 2)*0 > 9)[1:3])"):
        assert study_of(formula).linearised({"s": s}, x)[1]["s"].tolist() == [[0, 0.25, 0, 0]]


def test_without_a_formula_the_slope_is_the_threshold_s_sign():
    study = load_study({"variables": VARIABLES, "limit_state": {"python": lambda p: p, "fails_above": 3}})
    g, slopes, by_x = study.linearised({"tip": np.array([1.0, 5.0])}, np.ones((2, 5)), by_inputs=True)
    assert (g.tolist(), slopes["tip"].tolist(), by_x.any()) == ([2, -2], [-1, -1], False)


def test_blocks_do_not_change_the_slopes():
    study = study_of("max(abs(s)/q)*a")
    outputs, x = draw(study, np.random.default_rng(3), n=9000)
    whole = study.linearised(outputs, x, by_inputs=True)
    last = study.linearised({name: own[-3:] for name, own in outputs.items()}, x[-3:], by_inputs=True)
    assert_array_equal(whole[1]["s"][-3:], last[1]["s"])
    assert_array_equal(whole[2][-3:], last[2])


@pytest.mark.parametrize(
    ("formula", "lengths"),
    [
        ("max(abs(s)/q/w) + min(long)", {4, 6}),
        ("max(s/q)*sum(q) + max(w*p)", {4}),
        ("max(s - long[:4])", {4}),
        ("max(s) + t[0] + max(long)", {6}),
        ("mean(2*s) + a", set()),
    ],
)
def test_separable_lengths(formula, lengths):
    assert study_of(formula).separable(SIZES) == lengths


@pytest.mark.parametrize(
    "formula",
    ["max(abs(s)/(q*p)/w)", "max(s*q/sum(q) - max(q*w))", "min(where(q > 1, s, t) - long[2:]*[a, p, 1, 2])"],
)
def test_elements_that_do_not_govern_can_be_left_out(formula):
    study, rng = study_of(formula, fails_above=1), np.random.default_rng(4)
    for _ in range(10):
        outputs, x = draw(study, rng, n=2)
        g, slopes, by_x = study.linearised(outputs, x, by_inputs=True)
        kept = np.flatnonzero(sum(abs(slopes[name]) for name in slopes.keys() & {"s", "t"}).any(axis=0))[::-1]
        short = outputs | {name: outputs[name][:, kept] for name in "st"}
        found = study.linearised(short, x, {4: kept}, sizes=SIZES, by_inputs=True)
        assert_array_equal(study.margin(study.response(short, x, {4: kept}, sizes=SIZES)), g)
        assert_array_equal(found[0], g)
        assert_array_equal(found[1]["s"], slopes["s"][:, kept])
        assert_allclose(found[2], by_x)


def test_elements_that_a_sum_needs_cannot_be_left_out():
    with pytest.raises(ValueError, match="every element"):
        study_of("sum(s)").response({"s": np.ones((1, 2))}, np.ones((1, 5)), {4: np.arange(2)}, sizes=SIZES)
