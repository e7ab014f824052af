import numpy as np
import pytest

from benchmarks.harness.black_box import BlackBox
from benchmarks.harness.suites import DEFAULT_SUITES, find_cases
from benchmarks.problems.variations.references import REFERENCES

CASES = find_cases(["variations", "outputs"])
each_case = pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)


def test_the_standard_suites_hold_sixty_problems():
    assert len(find_cases(DEFAULT_SUITES)) == 60
    assert {case.suite for case in find_cases(["published"])} == {"papers"}


@each_case
def test_the_file_holds_the_computed_reference(case):
    assert case.reference.pf == pytest.approx(REFERENCES[case.name](), rel=1e-4)


@pytest.mark.parametrize("name", ["four_branch", "series_scales_120"])
def test_the_outputs_combine_into_the_original_problem(name):
    original, split = find_cases([name, f"{name}_outputs"])
    u = 2 * np.random.default_rng(0).standard_normal((500, original.dimension))
    np.testing.assert_allclose(BlackBox(split.path).g(u), BlackBox(original.path).g(u), atol=1e-10)
    assert split.reference.pf == original.reference.pf


@pytest.mark.parametrize("case", [case for case in CASES if case.dimension <= 7], ids=lambda case: case.name)
def test_sampling_the_file_agrees_with_its_reference(case):
    """Importance sampling from a wider normal, which needs no knowledge of where the failures are."""
    spread, count = 2.0, 400_000
    u = spread * np.random.default_rng(1).standard_normal((count, case.dimension))
    ratio = spread**case.dimension * np.exp(-0.5 * (1 - spread**-2) * (u**2).sum(axis=1))
    terms = ratio * (BlackBox(case.path).g(u) <= 0)
    deviation = terms.std() / np.sqrt(count)
    assert deviation < 0.06 * case.reference.pf
    assert abs(terms.mean() - case.reference.pf) < 4 * deviation
