"""Requests to a logged model, through the function that `mlflow models serve` answers them with."""

import json

import pytest
from mlflow import pyfunc
from mlflow.pyfunc.scoring_server import invocations

from rarefy import load_study
from rarefy.run import stages
from rarefy.run.config import configure
from rarefy.tracking.packaging import save_model

NORMAL = {"distribution": "normal", "mean": 10, "std": 3}
ROWS = [{"q[1]": 2, "R": 15, "q[0]": 10}, {"q[1]": 9, "R": 12, "q[0]": 8.5}]
REQUESTS = [
    {"dataframe_split": {"columns": list(ROWS[0]), "data": [list(row.values()) for row in ROWS]}},
    {"dataframe_split": {"data": [[15, 10, 2], [12, 8.5, 9]]}},
    {"dataframe_records": ROWS},
    {"dataframe_records": [{"q": [10, 2], "R": 15}, {"q": [8.5, 9], "R": 12}]},
    {"instances": ROWS},
    {"inputs": ROWS},
    {"inputs": {"q": [[10, 2], [8.5, 9]], "R": [15, 12]}},
    {"inputs": [[15, 10, 2], [12, 8.5, 9]]},
]


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    variables = {"R": NORMAL, "q": NORMAL | {"size": 2}}
    study = load_study({"variables": variables, "limit_state": {"formula": "R - q[0] + q[1]"}})
    run = stages.Run(study, configure(study, {"method": "ak_mcs", "design.size": 30}))
    calls = stages.evaluate(run, stages.design(run, stages.sample(run)[1]))
    folder = tmp_path_factory.mktemp("served") / "model"
    save_model(folder, study, stages.train(run, calls, stages.reduce(run, calls)), "0" * 32, "m-0")
    model = pyfunc.load_model(folder)

    def g(body, kind):
        answer = invocations(body, kind, model, model.metadata.get_input_schema())
        return [row["g"] for row in json.loads(answer.response)["predictions"]]

    return g


@pytest.mark.parametrize("body", REQUESTS)
def test_every_form_of_json_is_answered(served, body):
    assert served(json.dumps(body), "application/json") == pytest.approx([7, 12.5], abs=0.1)


def test_csv_is_answered(served):
    assert served("q[1],R,q[0]\n2,15,10\n9,12,8.5\n", "text/csv") == pytest.approx([7, 12.5], abs=0.1)
