"""The answers in the summary, the report, the datasets and MLflow."""

import pandas as pd
import pytest
from scipy.special import ndtr

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}


def test_a_sweep_of_lifetimes_under_evidence(project):
    file = project.study(
        parameters={"b": {"value": 1, "range": [0, 3]}},
        constants={"k": 0},
        variables={"R": NORMAL, "S": NORMAL | {"renewed_every": 1}},
        sweep={"b": [1, 2]},
        lifetime={"time": "year", "until": 3},
        evidence=[{"measured": "R", "value": 0, "std": 1}],
        limit_state={"formula": "b + k - S"},
        target_beta=1.8,
    )
    settings = ("--method", "monte_carlo", "--params", "parameters.b=2,constants.k=0", "--tolerance", 0.1)
    assert "Trial call" in project.rarefy("check", file, *settings)
    summary = project.rarefy("run", file, *settings)
    assert "beta falls below 1.8 at time 2" in summary
    assert "sweep     b = 1: Pf" in summary
    assert project.result()["pf"] == pytest.approx(1 - ndtr(2) ** 3, rel=0.15)

    table = pd.read_parquet(project.versions("answers.parquet")[-1])
    assert table["question"].tolist() == ["pf", "prior", *["sweep"] * 2, *["lifetime"] * 3]
    page = project.versions("report.html")[-1].read_text()
    assert page.count("data:image/png") == 3
    assert "parameters.b=2" in page
    (run,) = project.runs()
    history = project.mlflow().get_metric_history(run.info.run_id, "lifetime.pf")
    assert [each.value for each in history] == table["pf"].tolist()[-3:]
    assert "It matches." in project.rarefy("reproduce", run.info.run_id)


def test_an_optimum(project, caplog):
    file = project.study(
        parameters={"b": {"range": [1, 5]}},
        variables={"S": NORMAL},
        optimize={"minimize": "2*b"},
        limit_state={"formula": "b - S"},
        target_beta=2,
    )
    assert "beta 2: met" in project.rarefy("run", file)
    assert "could not be drawn" not in caplog.text
    assert 4 <= project.runs()[0].data.metrics["optimum.cost"] < 4.1
    assert "The optimum" in project.versions("report.html")[-1].read_text()
