import numpy as np
import pytest

from benchmarks import many_outputs, reuse
from benchmarks.problems import importance
from benchmarks.problems.real.references import HERE


def test_the_number_of_outputs_only_refines_the_beam():
    coarse, fine = many_outputs.BeamColumn(100, 1000), many_outputs.BeamColumn(100, 10_000)
    study = many_outputs.study_of(coarse)
    assert importance.dimension(study) == 100
    x = importance.physical(study, np.random.default_rng(0).standard_normal((20, 100)))
    few, many = (beam.stresses(**x)["stress"] for beam in (coarse, fine))
    assert (few.shape, many.shape) == ((20, 1000), (20, 10_000))
    np.testing.assert_allclose(few.max(1), many.max(1), rtol=2e-3)


@pytest.mark.parametrize(("what", "by", "mean", "std"), [("mean", 0.5, 22, 4), ("cov", -0.2, 20, 3.2)])
def test_a_change_moves_one_number_of_one_input(what, by, mean, std):
    study = {"variables": {"q": {"mean": [10, 20], "cov": 0.2, "size": 2}}, "reference": {"pf": 0.1}}
    assert reuse.changed(study, "q", 1, what, by) == {
        "variables": {"q": {"mean": [10, mean], "std": pytest.approx([2, std]), "size": 2}}
    }
    assert study["variables"]["q"]["mean"] == [10, 20]


def test_a_rerun_sees_the_first_ledger_and_the_changed_reference():
    same, stiffer = ("mean", 0.0), ("mean", 0.5)
    found = reuse.reruns("truss_23", [0], [same, stiffer], method="form")
    (repeated,), (moved,) = found[same], found[stiffer]
    assert repeated.new_calls == 0 < moved.new_calls
    pf = importance.read(HERE / "truss_23.yml")["reference"]["pf"]
    assert repeated.scored.reference.pf == pytest.approx(pf, rel=0.045)
    assert moved.scored.reference.pf < 0.5 * pf
    assert reuse.figures([moved])[-1] == "MISSED"
