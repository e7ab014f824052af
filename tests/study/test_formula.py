import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from rarefy.errors import StudyError
from rarefy.study import load_study

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
X = np.random.default_rng(0).standard_normal((7, 6))
a, b, q = X[:, 0], X[:, 1], X[:, 2:]
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=300)


def study_of(formula):
    return load_study(
        {
            "variables": {"a": NORMAL, "lambda": NORMAL, "q": NORMAL | {"size": 4}},
            "constants": {"n": 4, "zero": 0, "w": [1, 2, 3, 4]},
            "limit_state": {"formula": formula},
        }
    )


def evaluate(formula, x=X):
    return study_of(formula).response({}, x)


CASES = {
    "-a**2 + 2**-lambda - 2**3**2": -(a**2) + 2**-b - 512,
    "a - lambda - 1/4/2*a": a - b - a / 8,
    "a**3 + a**4 + abs(a)**2.5 + a**0": a**3 + a**4 + abs(a) ** 2.5 + 1,
    "sqrt(abs(a)) + log(exp(a)) + sin(a)*cos(pi)": abs(a) ** 0.5 + a - np.sin(a),
    "tan(a) - tanh(a)": np.tan(a) - np.tanh(a),
    "(a > 0) + (a >= a) - (a != a) - (a == lambda)": (a > 0) + 1.0,
    "-0.6 < a <= 0.5": (a > -0.6) & (a <= 0.5),
    "min(a, lambda, 0) + max(q) - min(q)": np.minimum(np.minimum(a, b), 0) + np.ptp(q, axis=1),
    "sum(max(q, 0)) + mean(q*a) + prod(q)": q.clip(0).sum(1) + q.mean(1) * a + q.prod(1),
    "q[n - 1] + q[-4] + sum(q[1:3]) + q[::-1][0]": 2 * q[:, 3] + q[:, :3].sum(1),
    "sum(w*q) - sum(arange(1, 5)*q) + sum(arange(n))": 6,
    "sum(linspace(0, 3, 4)*q) + sum(arange(1, 1.3, 0.1))": q @ np.arange(4) + 3.3,
    "sum([a, 2, lambda,]*[1, 2, 3])": a + 4 + 3 * b,
    "s = a +  # goes on\n  1\n\ns = s*(2\n + 1)\ng = s - 1.0D+01": 3 * a - 7,
    "where(a > 0, sqrt(a), log(-a))": np.where(a > 0, abs(a) ** 0.5, np.log(abs(a))),
    "where(zero > 0, a*(1/zero), a)": a,
    "a/zero": np.sign(a) * np.inf,
    "010 + .5e1": 15,
}


@pytest.mark.parametrize("formula", CASES)
def test_values(formula):
    assert_allclose(evaluate(formula), np.broadcast_to(CASES[formula], len(X)), rtol=1e-12, strict=False)


@pytest.mark.parametrize("use", ["r > 1", "min(r, 0)", "max([r, 0])", "where(r, 1, 2)", "r**0", "1**r"])
def test_an_undefined_value_never_becomes_a_number(use):
    assert (np.isnan(evaluate(f"r = sqrt(a)\n{use}")) == (a < 0)).all()


def test_long_sums_and_many_points():
    assert_allclose(evaluate(" + ".join(["a"] * 3000)), 3000 * a)
    x = np.random.default_rng(1).standard_normal((20_001, 6))
    assert_allclose(evaluate("a + sum(q)", x), x[:, 0] + x[:, 2:].sum(axis=1))
    assert evaluate("a", x[:0]).shape == (0,)


def test_the_result_is_no_view_of_the_points():
    assert not np.shares_memory(evaluate("a"), X)


def test_names_are_those_read_before_assignment():
    assert study_of("s = a*pi\ns + sum(w)").limit_state.formula.names == {"a", "w"}


REFUSED = [
    ("a^2", "Write a power as **"),
    ("2a", "every product with *"),
    ("a(1 + a)", "not a function"),
    ("np.sqrt(a)", "no attributes"),
    ("__import__('os')", "cannot stand here"),
    ("eval(a)", "no function 'eval'"),
    ("[k for k in q]", "'for' cannot stand here"),
    ("a if a else 1", "where(condition"),
    ("sqr(a)", "Did you mean 'sqrt'"),
    ("sqrt(a, a)", "Give it 1"),
    ("(a + 1", "ends too soon"),
    ("0,5*a", "decimal point"),
    ("# nothing", "empty"),
    ("a\n- 1", "Only the last line"),
    ("g = a\n- lambda", "line 2: This line starts with a sign"),
    ("s = a t = s t", "line of its own"),
    ("a = 1\na", "already has a meaning"),
    ("s = t\nt = 1\ns", "line 1: 't' is not a variable"),
    ("q[4]", "Count from 0 to 3"),
    ("sum(q[1:5])", "Count from 0 to 3"),
    ("sum(q[2:2])", "slice is empty"),
    ("sum(q[::0])", "slice is empty"),
    ("q[a]", "not random"),
    ("q[0.5]", "whole number"),
    ("a[0]", "single number is indexed"),
    ("sum(q*[1, 2])", "Vectors of 2 and 4"),
    ("min(q, 1)", "vector of 4"),
    ("sum([q, 1])", "single numbers"),
    ("9**9**9 - a", "overflows"),
    ("a + 1/zero", "division by zero"),
    ("1e999", "too large"),
    ("sum(arange(1e12))", "Make that 1 to 100,000"),
    ("sum(arange(0, 1, 0))", "Make that 1 to 100,000"),
    ("v = a*arange(1e5)\n" + "v = v*v\n" * 200 + "sum(v)", "operations a point"),
    ("(" * 5000 + "a" + ")" * 5000, "nested over"),
    ("-" * 5000 + "a", "nested over"),
    ("a" + "**a" * 5000, "nested over"),
    ("a+" * 60_000 + "a", "100,000 characters"),
]


@pytest.mark.parametrize(("formula", "message"), REFUSED, ids=[formula[:20] for formula, _ in REFUSED])
def test_refused(formula, message):
    with pytest.raises(StudyError, match=re.escape(message)):
        study_of(formula)


WORDS = "a q w n pi s 0 1 2.5 1e308 + - * / ** < == = ( ) [ ] , : sum( min( where( arange( linspace( log("
CHARACTERS = "".join(map(chr, range(128))) + "é²½٣µ\u00a0\u0301\u2212\u2028\U0001f600"
PIECES = st.sampled_from([*WORDS.split(), "\n", " ", "#"])


@seeded
@given(st.lists(PIECES, max_size=12).map("".join) | st.text(CHARACTERS, max_size=20))
def test_any_text_is_refused_or_gives_a_number_a_point(formula):
    try:
        study = study_of(formula)
    except StudyError as error:
        assert "limit_state.formula" in str(error)
    else:
        assert study.response({}, X).shape == (len(X),)


def _grow(parts):
    patterns = ["({})", "-{}", "{} + {}", "{} - {}", "{}*{}", "{}/{}", "abs({})", "tanh({})", "({})**2"]
    return st.builds(str.format, st.sampled_from(patterns), parts, parts)


@seeded
@given(st.recursive(st.sampled_from(["a", "q[1]", "(a + 0.5)", "q[0]**-2"]), _grow, max_leaves=10))
def test_precedence_is_pythons(formula):
    with np.errstate(all="ignore"):
        expected = eval(formula, {"a": a, "q": q.T, "tanh": np.tanh})
    assert_allclose(evaluate(formula), expected, rtol=1e-9, atol=1e-12)


def _grow_loosely(parts):
    patterns = (
        "{}[{}] {}[{}:{}] {}[::{}] [{},{}] ({}<{}) ({}**{}) ({}/{}) -{} sum({}) max({},{}) where({},{},{}) "
        "arange({},{},{}) arange({}) linspace({},{},{})"
    )
    return st.builds(str.format, st.sampled_from(patterns.split()), parts, parts, parts)


@seeded
@given(st.recursive(st.sampled_from(["a", "q", "w", "0", "1", "2", "1e308"]), _grow_loosely, max_leaves=9))
def test_any_well_formed_formula_is_refused_or_treats_points_alike(formula):
    try:
        study = study_of(f"sum({formula})")
    except StudyError as error:
        assert "line 1" in str(error)
    else:
        assert_allclose(study.response({}, X)[2:3], study.response({}, X[2:3]), rtol=1e-12)
