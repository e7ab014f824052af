import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.special import ndtr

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
