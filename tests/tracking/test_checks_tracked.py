import numpy as np
import pytest
from scipy.special import ndtr

from rarefy import load_study
from rarefy.run import stages
from rarefy.run.config import configure
from rarefy.tracking.model import _load_pyfunc, write_model_data
from rarefy.tracking.packaging import save_model

CHECKS = {
    "yielding": {"formula": "R - S", "target_beta": 1},
    "high load": {"formula": "S", "fails_above": 15, "target_beta": 4},
}
VARIABLES = {
    "R": {"distribution": "normal", "mean": 20, "std": 4},
    "S": {"distribution": "normal", "mean": 10, "std": 3},
}
METHOD = ("--method", "monte_carlo", "--seed", 1)


def test_checks_reach_the_summary_the_files_and_the_metrics(project):
    file = project.study(variables=VARIABLES, limit_state={"checks": CHECKS})
    assert "Check high load gives 10, and fails at 15 or above." in project.rarefy("check", file, *METHOD)
    assert "beta 4: not met" in project.rarefy("run", file, *METHOD)
    checks, (run,) = project.result()["checks"], project.runs()
    metrics = run.data.metrics
    assert [metrics[f"checks.{name}.met"] for name in ("yielding", "high_load")] == [1, 0]
    assert metrics["checks.yielding.pf"] == checks["yielding"]["pf"] == pytest.approx(ndtr(-2), rel=0.08)
    assert "<b>high load.</b> Target beta of at least 4" in project.versions("report.html")[-1].read_text()

    lenient = CHECKS | {"high load": CHECKS["high load"] | {"target_beta": 1.25}}
    project.study(variables=VARIABLES, limit_state={"checks": lenient})
    project.rarefy("run", file, *METHOD, "--pipeline", "reporting")
    page = project.versions("report.html")[-1].read_text()
    assert "at least 1.25" in page
    assert "not met" not in page

    repeated = project.rarefy("reproduce", run.info.run_id)
    assert "checks.high_load.pf_high" in repeated
    assert "It matches." in repeated


def test_the_logged_surrogate_predicts_each_check(tmp_path):
    study = load_study({"variables": VARIABLES, "limit_state": {"checks": CHECKS}})
    run = stages.Run(study, configure(study, {"method": "ak_mcs"}))
    calls = stages.evaluate(run, stages.design(run, stages.sample(run)[1]))
    write_model_data(tmp_path / "model.npz", study, stages.train(run, calls, stages.reduce(run, calls)))
    table = _load_pyfunc(str(tmp_path / "model.npz")).predict(np.array([[18.0, 12.0]]))
    columns = ["yielding.g", "high load.response", "high load.g", "g"]
    assert table[columns].to_numpy()[0] == pytest.approx([6, 12, 3, 0.2], abs=0.05)


def test_a_model_of_vectors_and_checks_has_a_signature_and_an_example_whatever_its_inputs(tmp_path):
    import mlflow.pyfunc

    (tmp_path / "bars.py").write_text("def bars(R, S, n, k):\n    return {'stress': [S + n, k * S - R]}\n")
    more = {"n": {"distribution": "poisson", "mean": 3}, "k": {"distribution": "deterministic", "value": 2}}
    checks = {"high load": {"formula": "max(stress)", "fails_above": 20}, "low": {"formula": "stress[0]"}}
    state = {"python": "bars.py:bars", "checks": checks}
    study = load_study({"variables": VARIABLES | more, "limit_state": state}, folder=tmp_path)
    run = stages.Run(study, configure(study, {"method": "auto", "design.size": 20}))
    calls = stages.evaluate(run, stages.design(run, stages.sample(run)[1]))
    save_model(
        tmp_path / "model", study, stages.train(run, calls, stages.reduce(run, calls)), "0" * 32, "m-0"
    )
    model = mlflow.pyfunc.load_model(tmp_path / "model")
    table = model.predict(model.input_example)
    assert model.metadata.get_output_schema().input_names() == list(table)
    assert table["high load.response"][0] == pytest.approx(13, abs=0.5)
