"""What a user of Kedro expects: environments, missing outputs, own pipelines, remote data, and the graph."""

import json
import shutil
import sys

import fsspec
import pytest
from fsspec.implementations.memory import MemoryFileSystem
from kedro.io import DatasetError

from rarefy import SettingsError, estimate, pipelines
from rarefy.datasets import RecordDataset
from rarefy.paths import CONF
from rarefy.pipeline_registry import register_pipelines
from rarefy.pipelines.config_loader import StudyConfigLoader

FORM = ("--params", "study=beam.yml,method=form")
COSTS = """
from kedro.pipeline import Node, Pipeline

def price(result, cost):
    print("Risk:", round(result["beta"]) * cost["failure"] + cost["building"])

def create_pipeline(**kwargs):
    return Pipeline([Node(price, ["result", "params:cost"], None)])
"""
FIRST_RELEASE = """
max_calls: 1000
sampling: {size: 100000, pool: 0}
design: {kind: none}
reduction: {kind: none}
surrogate: {kind: none}
enrichment: {kind: none}
estimator: {kind: monte_carlo}
"""


@pytest.fixture
def conf(tmp_path):
    folder = shutil.copytree(CONF / "base", tmp_path / "conf" / "base").parent
    (folder / "prod" / "methods").mkdir(parents=True)
    return folder


@pytest.fixture
def bucket(monkeypatch):
    """A file system in memory, as vault://, which needs a key."""

    class Vault(MemoryFileSystem):
        protocol, cachable = "vault", False
        store, pseudo_dirs = {}, [""]

        def __init__(self, key=None, **options):
            if key != "open":
                raise PermissionError("The key is wrong.")
            super().__init__(**options)

        @classmethod
        def _strip_protocol(cls, path):
            return super()._strip_protocol(path.removeprefix("vault://"))

    fsspec.register_implementation("vault", Vault, clobber=True)
    return Vault


def load(conf, **typed):
    return StudyConfigLoader(conf, "prod", {"study": "four_branch", **typed})


@pytest.mark.parametrize("file", ["prod/parameters.yml", "base/parameters_mine.yml"])
def test_what_a_user_sets_wins_over_the_preset(conf, file):
    (conf / file).write_text("max_calls: 1000\ndesign: {size: 9}")
    config = load(conf, method="ak_mcs").config
    assert (config.settings.max_calls, config.budget_is_default) == (1000, False)
    assert (config.design.kind, config.design.size) == ("latin_hypercube", 9)
    assert load(conf, method="ak_mcs", max_calls=30).config.settings.max_calls == 30


@pytest.mark.parametrize("file", ["prod/parameters.yml", "base/parameters_old.yml"])
def test_a_copy_of_the_first_releases_parameters_chooses_only_what_it_changes(conf, file):
    (conf / file).write_text(FIRST_RELEASE.replace("max_calls: 1000", "max_calls: 40"))
    config = load(conf).config
    assert (config.settings.max_calls, config.estimator.kind) == (40, "posterior")


def test_an_environment_has_presets_of_its_own(conf):
    (conf / "prod" / "parameters.yml").write_text("method: mine")
    for name in ("mine.yaml", "subset.yml"):
        (conf / "prod" / "methods" / name).write_text("max_calls: 77\nestimator: {kind: form}")
    budgets = [load(conf, **typed).config.settings.max_calls for typed in ({}, {"method": "subset"})]
    assert budgets == [77, 77]
    assert load(conf, method="monte_carlo").config.estimator.kind == "monte_carlo"


def test_the_commands_of_a_clone_read_its_environment(project, conf, monkeypatch):
    for module in ("cli.project", "cli.commands", "run.config"):
        monkeypatch.setattr(f"rarefy.{module}.CONF", conf)
    monkeypatch.chdir(conf.parent)
    monkeypatch.setenv("KEDRO_ENV", "prod")
    (conf / "prod" / "parameters.yml").write_text("max_calls: 41")
    (conf / "prod" / "methods" / "mine.yml").write_text("description: My own.\nestimator: {kind: form}")
    with (conf / "base" / "parameters.yml").open("a") as file:
        file.write("steel_price: 3\n")
    assert "at most 41 " in project.rarefy("check", "four_branch", "--method", "mine")
    assert "My own." in project.rarefy("list")
    assert estimate("four_branch", "monte_carlo", max_calls=9).calls == 9


def test_a_misspelt_setting_is_no_parameter_of_the_users(conf, caplog):
    (conf / "prod" / "parameters.yml").write_text("budget: 40")
    assert load(conf)["parameters"]["budget"] == 40
    assert "no node reads it" in caplog.text
    (conf / "prod" / "parameters.yml").write_text("max_cals: 40")
    with pytest.raises(SettingsError, match="Did you mean 'max_calls'"):
        load(conf)["parameters"]


def test_only_missing_outputs_gives_the_answer_to_what_is_asked_now(project):
    def run(*more):
        output = project.kedro_run(*FORM, *more, "--only-missing-outputs", "--to-outputs", "summary")
        (summary,) = project.folder.glob("data/beam/form/seed_0/summary.txt")
        assert summary.read_text() in output
        return summary.read_text(), len(project.versions("result.json"))

    project.study()
    first, _ = run()
    other, versions = run("--params", "estimator.kind=monte_carlo,max_calls=3000")
    assert (other != first, versions) == (True, 2)
    assert run() == (first, 2)
    project.study(target_beta=4)
    text, versions = run()
    assert ("beta 4" in text, versions) == (True, 3)


def test_a_pipeline_of_the_users_is_registered_and_has_its_parameters(project, conf, tmp_path, monkeypatch):
    (tmp_path / "own" / "costs").mkdir(parents=True)
    (tmp_path / "own" / "costs" / "__init__.py").write_text(COSTS)
    monkeypatch.setattr(pipelines, "__path__", [*pipelines.__path__, str(tmp_path / "own")])
    monkeypatch.setitem(sys.modules, "rarefy.pipelines.costs", None)
    del sys.modules["rarefy.pipelines.costs"]
    (conf / "base" / "parameters_costs.yml").write_text("cost: {failure: 1, building: 7}")
    project.study()
    registered = register_pipelines()
    assert set(registered["costs"].nodes) < set(registered["__default__"].nodes)
    own = ("--conf-source", conf, *FORM, "--params", "cost.failure=100")
    project.kedro_run(*own, "--to-nodes", "estimate_pf")
    assert "Risk: 307" in project.kedro_run(*own, "--pipeline", "costs")


def test_data_go_to_a_remote_root_and_come_back(project, conf, bucket):
    (conf / "prod" / "parameters.yml").write_text("data_root: vault://team/runs/")
    project.study()
    arguments = ("--conf-source", conf, "--env", "prod", *FORM)
    assert "The key is wrong" in project.kedro_run(*arguments, exit_code=2)
    (conf / "prod" / "credentials.yml").write_text("data_root: {key: open}")
    project.kedro_run(*arguments, "--to-outputs", "figures")
    assert "Saved vault://" in project.kedro_run(*arguments, "--nodes", "write_report,describe_result")
    files = {path.rpartition("/")[2]: file.getvalue() for path, file in bucket.store.items()}
    assert all(path.startswith("/team/runs/beam/form/seed_0/") for path in bucket.store)
    assert json.loads(files["result.json"])["beta"] == pytest.approx(3, abs=1e-3)
    assert b"data:image/png" in files["report.html"]
    assert "summary.txt" in files
    assert sorted(path.name for path in project.folder.iterdir()) == ["beam.yml", "mlruns"]
    assert list(project.folder.glob("mlruns/artifacts/*/artifacts/figures/*.png"))


def test_a_local_root_holds_the_ledger_too(project):
    (project.folder / "model.py").write_text("def g(R, S, q):\n    return R - S\n")
    project.study(limit_state={"python": "model.py:g"})
    project.rarefy("check", "beam.yml", "--params", "data_root=disk/1")
    project.kedro_run(*FORM, "--params", "data_root=disk/1", "--to-outputs", "result")
    assert {"ledger.sqlite", "form"} <= {path.name for path in project.folder.glob("disk/1/beam/*")}
    assert not (project.folder / "data").exists()


def test_a_dataset_takes_an_address_and_the_file_systems_arguments(tmp_path, bucket, monkeypatch):
    for address, options in {
        f"memory://{tmp_path.name}/a [1].json": {"open_args_save": {"mode": "w"}},
        (tmp_path / "b.json").as_posix(): {"auto_mkdir": True},
        "vault://c.json": {"key": "open"},
    }.items():
        RecordDataset(filepath=address, fs_args=options).save({"n": 1})
        assert RecordDataset(filepath=address, fs_args=options).load()["n"] == 1
    assert fsspec.filesystem("memory").exists(f"{tmp_path.name}/a [1].json")
    with pytest.raises(SettingsError, match="cannot be kept at nowhere://"):
        RecordDataset(filepath="nowhere://c.json")
    monkeypatch.setattr(bucket, "cat_file", lambda *_: (_ for _ in ()).throw(TimeoutError("No answer")))
    with pytest.raises(DatasetError, match="cannot be read: No answer"):
        RecordDataset(filepath="vault://c.json", credentials={"key": "open"}).load()


def test_the_graph_has_parameters_tags_and_namespaces_and_keeps_its_nodes_names():
    whole = register_pipelines()["__default__"]
    (node,) = whole.filter(node_names=["train_surrogate"]).nodes
    assert "params:surrogate" in node.inputs
    assert (node.namespace, node.tags) == ("surrogate_training", {"surrogate_training", "trains"})
    assert len(whole.filter(node_namespaces=["reporting"]).nodes) >= 3
    parameters = StudyConfigLoader(CONF, "base", {"study": "four_branch"})["parameters"]
    inputs = {name for each in register_pipelines().values() for name in each.inputs()}
    assert {name[7:] for name in inputs if name.startswith("params:")} <= parameters.keys()
