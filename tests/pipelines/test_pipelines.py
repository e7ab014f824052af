import json
import shutil

import pytest

import rarefy
from rarefy.datasets.provenance import provenance
from rarefy.paths import CONF
from rarefy.pipeline_registry import register_pipelines
from rarefy.pipelines.chain import stage_pipelines
from rarefy.run.config import configure

STAGES = list(stage_pipelines())[:-1]
UP_TO_RESULT = ",".join(STAGES)


def params(method="dr_sospa", study="beam.yml", **settings):
    return "--params", ",".join(f"{k}={v}" for k, v in {"study": study, "method": method, **settings}.items())


@pytest.mark.parametrize(
    ("method", "settings"),
    [
        ("subset", {"tolerance": 0.5}),
        ("auto", {"tolerance": 0.5}),
        ("ak_mcs", {"max_calls": 16, "tolerance": 0.5}),
    ],
)
def test_single_pipelines_a_whole_run_and_the_api_agree(project, method, settings):
    study = project.study()
    expected = rarefy.estimate(study, method, seed=3, **settings).to_dict()
    assert expected["pf"] == pytest.approx(1.3499e-3, rel=0.7)
    for stage in STAGES:
        project.kedro_run("--pipeline", stage, *params(method, seed=3, **settings))
    assert project.result() == expected
    project.kedro_run(*params(method, seed=3, **settings))
    assert len(project.versions("result.json")) == 2
    assert project.result() == expected


def test_a_missing_input_names_the_pipelines_to_run(project):
    project.study()
    project.kedro_run("--pipeline", "sampling", *params())
    message = project.kedro_run("--pipeline", "dimension_reduction", *params(), exit_code=1)
    assert "'observations' has not been made yet" in message
    assert message.endswith("--pipelines experimental_design,limit_state_evaluation\n")
    assert len(project.runs()) == 1


def test_only_upstream_changes_make_an_input_stale(project):
    project.study()
    project.kedro_run("--pipelines", ",".join(STAGES[:5]), *params())
    enrich = ("--pipeline", "enrichment")

    message = project.kedro_run(*enrich, *params(**{"reduction.threshold": 0.1}), exit_code=1)
    assert "reduction.threshold=0.03, where this run has 0.1" in message
    assert message.endswith("--pipelines dimension_reduction,surrogate_training\n")

    project.study(description="Words change nothing.")
    project.kedro_run(*enrich, *params(tolerance=0.2, accelerator="cpu"))

    project.study(limit_state={"formula": "R - 2*S"})
    message = project.kedro_run(*enrich, *params(), exit_code=1)
    assert "another study" in message
    assert "--pipelines sampling," in message


def test_an_edited_model_makes_its_observations_stale(project):
    model = project.folder / "model.py"
    model.write_text("def g(R, S, q):\n    return R - S\n")
    project.study(limit_state={"python": "model.py:g"})
    project.kedro_run("--pipelines", ",".join(STAGES[:3]), *params())
    assert (project.folder / "data" / "beam" / "ledger.sqlite").is_file()
    model.write_text("def g(R, S, q):\n    return R - 2 * S\n")
    message = project.kedro_run("--pipeline", "dimension_reduction", *params(), exit_code=1)
    assert "before the model's files changed" in message
    assert message.endswith("--pipelines limit_state_evaluation\n")


def test_load_versions_reproduces_an_old_result(project):
    """The model drifts in a way that no provenance can see, so only the versions tell the runs apart."""
    (project.folder / "model.py").write_text(
        "import os\n\ndef g(R, S, q):\n    return R - S + float(os.environ['DRIFT'])\n"
    )
    project.study(limit_state={"python": "model.py:g", "vectorized": True})
    results = []
    with pytest.MonkeyPatch.context() as patch:
        for drift in "05":
            patch.setenv("DRIFT", drift)
            project.kedro_run("--pipelines", UP_TO_RESULT, *params())
            results.append(project.result())
        patch.setenv("DRIFT", "0")
        old = project.versions("result.json")[0].parent.name
        names = ("enriched_observations", "enriched_surrogate", "enrichment_state")
        pinned = ("--pipeline", "pf_estimation", "--load-versions", ",".join(f"{n}:{old}" for n in names))
        project.kedro_run(*pinned, *params())
    assert [result["beta"] for result in results] == pytest.approx([3, 4], abs=1e-3)
    assert project.result() == results[0]
    assert project.runs()[-1].data.tags["version.enriched_surrogate"] == old
    assert "made with max_calls=" in project.kedro_run(*pinned, *params(max_calls=99), exit_code=1)
    assert f"has no version {old}" in project.kedro_run(*pinned, *params(seed=1), exit_code=1)


def test_precedence_is_base_then_preset_then_local_then_study_then_command_line(project, tmp_path):
    conf = shutil.copytree(CONF / "base", tmp_path / "conf" / "base").parent
    (conf / "local").mkdir()
    (conf / "local" / "parameters.yml").write_text("batch_size: 7\nmax_calls: 5\nseed: 1\ntolerance: 0.2")
    (conf / "base" / "methods" / "mine.yml").write_text("max_calls: 900\nseed: 2\nestimator: {kind: form}")
    project.study(settings={"method": "mine", "seed": 3, "tolerance": 0.3})
    typed = "study=beam.yml,tolerance=0.4"
    project.kedro_run("--conf-source", conf, "--env", "local", "--pipeline", "sampling", "--params", typed)
    wanted = {"workers": "1", "batch_size": "7", "max_calls": "5", "seed": "3", "tolerance": "0.4"}
    assert project.runs()[0].data.params.items() >= wanted.items()
    assert (project.folder / "data" / "beam" / "mine" / "seed_3").is_dir()


def test_params_may_be_repeated_or_come_from_a_file(project):
    project.study("1.yml")
    (project.folder / "run.yml").write_text("run:\n  params: {study: 1.yml, method: form, seed: 8}")
    project.kedro_run("--pipeline", "sampling", *params("form", "1.yml"), "--params", "seed=7")
    project.kedro_run("--pipeline", "sampling", "--config", "run.yml")
    assert sorted(path.name for path in project.folder.glob("data/1/form/*")) == ["seed_7", "seed_8"]


def test_a_study_name_stays_text(project):
    name = "../${oc.env:HOME} 'x'"
    project.kedro_run("--pipeline", "sampling", *params(study=project.study(name=name)))
    (file,) = project.versions("population.json")
    assert json.loads(file.read_text())["dimension"] == 4
    assert project.mlflow().get_experiment_by_name(name)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (params(tolerence=0.1), "Did you mean 'tolerance'?"),
        (params(study="bem.yml"), "Did you mean 'beam.yml'?"),
        (("--pipeline", "enrich", *params()), "Did you mean 'enrichment'?"),
        (("--load-versions", "surogate:1", *params()), "surogate"),
        (params(seeds=3), "Did you mean 'seed'?"),
        (("--pipeline", "comparison", *params()), "takes 'methods'"),
        (("--pipelines", "comparison,sampling", *params()), "Name it alone"),
        (("--env", "cluster", *params()), "no environment 'cluster'"),
        (("--runner", "ParallelRunner", *params()), "workers=N"),
    ],
)
def test_a_mistake_under_kedro_run_is_one_line(project, arguments, words):
    project.study()
    message = project.kedro_run(*arguments, exit_code=2)
    assert words in message
    assert message.count("\n") == 1
    assert not (project.folder / "data").exists()


def test_every_dataset_has_a_layer_and_the_provenance_of_its_stage():
    from rarefy.pipelines.config_loader import StudyConfigLoader

    loader = StudyConfigLoader(CONF, "base", {"study": "four_branch", "method": "dr_sospa"})
    catalog, expected = loader["catalog"], provenance(loader.study, loader.config)
    used = {name for each in register_pipelines().values() for name in each.datasets()}
    assert set(catalog) == {name for name in used if not name.startswith("params:")}
    assert all(entry["metadata"]["kedro-viz"]["layer"] for entry in catalog.values())
    for stage in STAGES:
        for name in stage_pipelines()[stage].all_outputs():
            assert catalog[name]["provenance"] == expected[stage]


def test_every_setting_that_can_change_the_result_is_in_its_provenance():
    study = rarefy.load_study("four_branch")
    base = provenance(study, configure(study, {"method": "ak_mcs"}))
    for key, value in {"seed": 1, "tolerance": 0.2, "max_calls": 77, "batch_size": 3}.items():
        changed = provenance(study, configure(study, {"method": "ak_mcs", key: value}))
        assert changed["enrichment"] != base["enrichment"]
    assert provenance(study, configure(study, {"method": "ak_mcs", "workers": 4})) == base
