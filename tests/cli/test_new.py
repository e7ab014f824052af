import csv
import json
import math
import re

import jsonschema
import pytest
import yaml

import rarefy
from rarefy.cli.new import KINDS


def lognormal(mean, cov):
    """The mean and variance of the logarithm."""
    return math.log(mean) - math.log1p(cov**2) / 2, math.log1p(cov**2)


# The starter's deflection is a product of lognormals, so its beta is known.
LOAD, MODULUS, INERTIA = lognormal(12000, 0.2), lognormal(2.1e11, 0.05), lognormal(8.4e-5, 0.03)
MEDIAN = 5 * 6**4 / 384 * math.exp(LOAD[0] - MODULUS[0] - INERTIA[0])
BETA = math.log(0.02 / MEDIAN) / math.sqrt(LOAD[1] + MODULUS[1] + INERTIA[1])


@pytest.mark.parametrize("kind", KINDS)
def test_a_starter_fits_its_schema_and_passes_the_check(project, kind):
    project.rarefy("new", "spans/my beam", "--model", kind)
    study = project.folder / "spans" / "my beam.yml"
    schema = study.with_name(re.search(r"\$schema=(.+)", study.read_text())[1])
    jsonschema.validate(yaml.safe_load(study.read_text()), json.loads(schema.read_text()))
    output = project.rarefy("check", study, "--method", "form")
    assert ("holds 0 results" if kind == "table" else f"g = {0.02 - MEDIAN:.6g},") in output


def test_the_table_starter_asks_for_points_until_it_has_the_answer(project):
    project.rarefy("new", "beam.yml", "--model", "table")
    assert "beam_runs.pending.csv" in project.rarefy("run", "beam.yml", "--method", "form", exit_code=3)
    for _ in range(40):
        with (pending := project.folder / "beam_runs.pending.csv").open(encoding="utf-8-sig") as file:
            rows = list(csv.DictReader(file))
        with pending.open("w", newline="") as file:
            writer = csv.DictWriter(file, rows[0])
            writer.writeheader()
            for row in rows:
                load, modulus, inertia = (float(row[name]) for name in ("load", "modulus", "inertia"))
                writer.writerow(row | {"deflection": 5 * load * 6**4 / (384 * modulus * inertia)})
        try:
            rarefy.estimate("beam.yml", "form")
            break
        except rarefy.PointsRequested:
            continue
    project.rarefy("compare", "beam.yml", "--methods", "form", "--seeds", 1)
    run = project.runs()[-1]
    assert run.data.metrics["beta"] == pytest.approx(BETA, abs=2e-3)
    for path in project.folder.glob("beam*"):
        path.unlink()
    assert "It matches." in project.rarefy("reproduce", run.info.run_id)


@pytest.mark.parametrize("mine", ["beam.yml", "beam_model.py"])
def test_no_file_is_replaced(project, mine):
    (project.folder / mine).write_text("mine")
    assert f"{mine} exists already" in project.rarefy("new", "beam", "--model", "python", exit_code=2)
    assert {path.name: path.read_text() for path in project.folder.glob("*.*")} == {mine: "mine"}
