import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

import rarefy
from rarefy.run.check import try_model
from rarefy.run.config import configure
from rarefy.run.stages import Run

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed (Debian: calculix-ccx).")
def test_calculix_agrees_with_beam_theory(bench):
    study = rarefy.load_study(EXAMPLES / "calculix" / "cantilever.yml")
    u = np.random.default_rng(0).standard_normal((3, 3))
    load, modulus, depth = study.inputs.to_physical(u).T
    bending = 4 * load * 2**3 / (modulus * 0.04 * depth**3)
    # Shear adds a thousandth.
    assert bench.observe(study, u).outputs[:, 0] == pytest.approx(bending, rel=2e-3)

    variances = np.log1p(np.array([0.2, 0.05, 0.03]) ** 2)
    median = 4 * 2000 * 2**3 / (2.1e11 * 0.04 * 0.08**3) * np.exp(-variances @ [1, -1, -3] / 2)
    beta = np.log(0.03 / median) / np.sqrt(variances @ [1, 1, 9])
    assert study.reference.pf == pytest.approx(ndtr(-beta), rel=1e-3)
    assert rarefy.estimate(study, "form").beta == pytest.approx(beta, abs=0.01)
    assert "Trial call at the medians: tip = 0.0146" in try_model(Run(study, configure(study, {})))


def test_the_python_example():
    study = rarefy.load_study(EXAMPLES / "python" / "column.yml")
    result = rarefy.estimate(study, "importance_sampling", tolerance=0.1)
    assert result.interval[0] < study.reference.pf < result.interval[1]


def test_the_table_example(tmp_path):
    study = rarefy.load_study(shutil.copytree(EXAMPLES / "table", tmp_path / "table") / "tie.yml")
    result = rarefy.estimate(study, "ak_mcs", tolerance=0.1)
    assert result.interval[0] < study.reference.pf < result.interval[1]
    assert (result.calls, result.new_calls) == (40, 0)


@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed (Debian: calculix-ccx).")
def test_the_calculix_truss_fails_by_its_worst_bar_and_its_strengths_cost_no_call(bench):
    study = rarefy.load_study(EXAMPLES / "calculix" / "truss.yml")
    u = np.random.default_rng(0).standard_normal((4, study.dimension))
    u[3, :4] = u[0, :4]
    x = study.inputs.split(study.inputs.to_physical(u))
    (a, b), root = x["Q"].T, np.sqrt(2)
    left, right = (3 * a + b) / 4, (a + 3 * b) / 4
    chords = np.column_stack([left, right, (a + b) / 2]) / x["chord"][:, None]
    diagonals = root * np.column_stack([left, left - a, right - b, right]) / x["diagonal"][:, None]
    use = 10 * np.abs(np.hstack([chords, diagonals])) / x["fy"]
    calls = bench.observe(study, u)
    assert calls.g == pytest.approx(1 - use.max(axis=1), abs=1e-4)
    assert calls.paid.tolist() == [1, 1, 1, 0]
    printed = try_model(Run(study, configure(study, {})))
    assert "sxx = 7 numbers from" in printed
    assert "sxx: 7 matches in truss.dat" in printed


def test_the_example_with_a_gradient_takes_fewer_calls_than_it_has_inputs():
    study = rarefy.load_study(EXAMPLES / "python" / "bar.yml")
    result = rarefy.estimate(study, "form")
    assert result.calls < study.dimension
    # FORM leaves out the curvature in 200 lognormal inputs.
    assert result.beta == pytest.approx(-ndtri(study.reference.pf), abs=0.15)
    assert rarefy.estimate(study, "sospa").pf == pytest.approx(study.reference.pf, rel=0.03)
