"""Another package's method: examples/extension, as pip installs it, and entry points that are at fault."""

import ast
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import rarefy
from rarefy.pipelines.chain import stage_pipelines
from rarefy.run.config import configure

ROOT = Path(__file__).parents[1]
KINDS = ("halton", "trend", "polynomial", "nearest_failure", "shifted")


def python(*arguments, path="", exit_codes=(0,)):
    env = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, [ROOT / "src", *filter(None, [path])]))}
    done = subprocess.run(
        [sys.executable, "-m", *arguments], cwd=ROOT, env=env, capture_output=True, text=True
    )
    assert done.returncode in exit_codes, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    offline = ("--no-build-isolation", "--no-deps", "--no-index", "--disable-pip-version-check")
    python("pip", "install", *offline, "--target", folder, ROOT / "examples" / "extension")
    return folder


def test_the_example_imports_only_the_contracts(site):
    nodes = [node for file in site.rglob("*.py") for node in ast.walk(ast.parse(file.read_bytes()))]
    modules = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    modules |= {name.name for node in nodes if isinstance(node, ast.Import) for name in node.names}
    assert {name for name in modules if name.split(".")[0] == "rarefy"} == {"rarefy.extend"}


def test_mypy_passes_the_example_and_catches_a_part_of_the_wrong_shape(site, tmp_path):
    (tmp_path / "wrong.py").write_text(
        "from rarefy.extend import EstimatorPart\n"
        "from rarefy_example.design import Options, make\n"
        "PART = EstimatorPart(Options, make)\n"
    )
    # Given the source as `make lint` gives it, mypy takes it from that command's cache.
    report = python("mypy", "src", site / "rarefy_example", tmp_path / "wrong.py", exit_codes=(1,))
    (error,) = [line for line in report.splitlines() if "error:" in line and not line.startswith("src")]
    assert re.search(r'wrong.py:3: error: Argument 2 to "EstimatorPart"', error)


def test_the_examples_parts_pass_the_contract_suite(site):
    chosen = " or ".join(f"[{kind}] or -{kind}]" for kind in KINDS)
    arguments = ("--noconftest", "-p", "no:cacheprovider", "-v", "-k", chosen, "tests/test_contracts.py")
    passed = re.findall(r"\[(?:.*-)?(\w+)\] PASSED", python("pytest", *arguments, path=site))
    assert set(passed) == set(KINDS)


def test_the_example_runs_whole_and_by_stage_and_its_model_loads(site, project, monkeypatch, tmp_path):
    import mlflow.pyfunc

    monkeypatch.syspath_prepend(site)
    assert "response_surface" in project.rarefy("list")
    run = ("run", project.study(), "--method", "response_surface", "--params", "enrichment.rounds=3")
    project.rarefy(*run)
    whole = project.result()
    low, high = whole["interval"]
    assert whole["converged"] and whole["calls"] == 20 + 3
    assert abs(whole["pf"] - 1.3499e-3) <= high - low < 0.1 * whole["pf"]  # four standard errors
    assert whole["details"]["centre"]["R"] < 20  # the estimator was handed the enrichment's point

    (saved,) = project.folder.glob("mlruns/artifacts/models/*/artifacts")
    assert "rarefy-example==1.0" in (saved / "requirements.txt").read_text()
    model = mlflow.pyfunc.load_model(shutil.copytree(saved, tmp_path / "copy").as_uri())
    assert model.predict(np.array([[20, 12, 1, 1]]))["g"].tolist() == pytest.approx([8], abs=1e-2)

    for stage in list(stage_pipelines())[:-1]:
        project.rarefy(*run, "--pipeline", stage)
    assert len(project.versions("result.json")) == 2
    assert project.result() == whole

    refusal = project.rarefy(*run, "--params", "estimator.kind=subset", exit_code=2)
    assert "spends model calls on finding the nearest failure" in refusal
    assert "Set estimator.kind=shifted" in refusal


@pytest.fixture
def register(tmp_path, monkeypatch):
    def package(name, group, entry):
        folder = tmp_path / name / f"{name}-1.0.dist-info"
        folder.mkdir(parents=True)
        (folder / "METADATA").write_text(f"Name: {name}\nVersion: 1.0\n")
        (folder / "entry_points.txt").write_text(f"[rarefy.{group}]\n{entry}\n")
        monkeypatch.syspath_prepend(folder.parent)

    return package


def configured(**settings):
    return configure(rarefy.load_study("four_branch"), {"method": "ak_mcs", **settings})


@pytest.mark.parametrize(
    ("group", "entry", "message"),
    [
        ("designs", "mine = absent_module:PART", "cannot be loaded from absent_module:PART.*No module named"),
        ("designs", "mine = math:PART", "cannot be loaded from math:PART.*AttributeError"),
        ("designs", "mine = math:pi", "'mine' in rarefy.designs is no rarefy.extend.DesignPart"),
        ("designs", "mine = rarefy.estimators.form:PART", "is no rarefy.extend.DesignPart"),
        ("designs", "random = math:pi", "Both rarefy.designs.random and math:pi are 'random'"),
        ("presets", "mine = absent_module:PRESET", "cannot be loaded from absent_module:PRESET"),
        ("presets", "mine = math:pi", "must be a mapping or a file's Path, not 3.14"),
        ("presets", "mine = rarefy.paths:METHODS", "must be a mapping or a file's Path"),
        ("presets", "form = math:pi", "Both .*form.yml and math:pi are 'form'"),
    ],
)
def test_a_faulty_entry_point_is_named_and_spoils_no_other_method(register, group, entry, message):
    register("faulty", group, entry)
    with pytest.raises(rarefy.SettingsError, match=message):
        configured(**{"design" if group == "designs" else "method": entry.split()[0]})
    assert configured().design.kind == "latin_hypercube"


def test_two_packages_may_not_give_one_name_to_different_parts(register):
    register("first", "designs", "mine = rarefy.designs.random:PART")
    assert configured(design="mine").design.kind == "mine"
    register("second", "designs", "mine = rarefy.designs.latin_hypercube:PART")
    with pytest.raises(rarefy.SettingsError, match=r"Both .*random:PART and .*hypercube:PART are 'mine'"):
        configured(design="mine")


def test_a_part_that_is_not_installed_says_so():
    with pytest.raises(rarefy.SettingsError, match=r"'halton' is unknown.*install that package"):
        configured(design="halton")
