"""What a release stored still opens.

Each format_N.zip is the folder of a user of that release. A new format adds an archive, and what the old ones
hold never changes. In format 1:

- beam.yml (beta = 3): `auto`, `dr_sospa` and `sir_gp`.
- pier.yml (beta = 2, two outputs): `ak_mcs`, which is also in mlruns/ with its model; `ak_is`; `a_ess`.
- jump.yml (beta = 2): `auto`, which ended by sampling the true model.
- deck.yml (beta = 2, a command): `form`.
- truss.yml (a bundled structure): four calls of `monte_carlo`.

In format 2:

- pier.yml: `ak_mcs`, as above. Its logged model's wheel is left out, for its size.
- bars.yml (a vector, and checks with beta = 2 and 2.5): `auto`.
- slope.yml (beta = 2, with a gradient): `auto` and `form`.
- loads.yml (a sweep, with beta = 2 and 1): `auto`.
"""

import json
import re
import shutil
import sqlite3
import subprocess
import sys
import zipfile
from contextlib import closing, contextmanager
from pathlib import Path

import pandas as pd
import pytest
from pydantic.fields import FieldInfo
from scipy.special import ndtr

import rarefy
from rarefy import formats
from rarefy.datasets import ArraysDataset, RecordDataset, TableDataset
from rarefy.paths import CONF
from rarefy.run.config import configure
from rarefy.tracking.archive import pack, unpack

SETTINGS = {"a_ess": {"design.size": 60, "surrogate.epochs": 3}}
RUNS = [("pier", "ak_mcs"), ("pier", "ak_is"), ("pier", "a_ess"), ("jump", "auto"), ("deck", "form")]
RUNS_2 = [("pier", "ak_mcs"), ("slope", "form"), ("bars", "auto"), ("slope", "auto"), ("loads", "auto")]

every_format = pytest.mark.parametrize("old", range(1, formats.DATASET + 1), indirect=True)


def stored_runs(*by_format):
    assert len(by_format) == formats.DATASET
    cases = [(version, *each) for version, runs in enumerate(by_format, 1) for each in runs]
    return pytest.mark.parametrize(("old", "study", "method"), cases, indirect=["old"])


@pytest.fixture
def old(request, project):
    """The folder of format 1, unless the test names another."""
    with zipfile.ZipFile(Path(__file__).with_name(f"format_{getattr(request, 'param', 1)}.zip")) as archive:
        archive.extractall(project.folder)
    return project


def results(folder, study, method):
    paths = sorted(folder.glob(f"data/{study}/{method}/seed_0/result.json/*/result.json"))
    return [rarefy.Result.from_dict(json.loads(path.read_bytes())) for path in paths]


def run(project, study, method, pipelines, *params, exit_code=0):
    typed = ",".join(["seed=0", *(f"{k}={v}" for k, v in SETTINGS.get(method, {}).items()), *params])
    arguments = ["--method", method, "--pipelines", pipelines, "--params", typed]
    return project.rarefy("run", f"{study}.yml", *arguments, exit_code=exit_code)


def assert_alike(then, now):
    assert now.calls == then.calls
    low, high = then.interval or (0.999 * then.pf, 1.001 * then.pf)
    assert low < now.pf < high
    assert list(now.checks) == list(then.checks)
    for name, check in then.checks.items():
        assert check.interval[0] < now.checks[name].pf < check.interval[1]
        assert now.checks[name].verdict == check.verdict


@stored_runs([("beam", m) for m in ("auto", "dr_sospa", "sir_gp")] + RUNS, RUNS_2)
def test_old_datasets_and_surrogates_give_their_result_again(old, study, method):
    run(old, study, method, "pf_estimation")
    then, now = results(old.folder, study, method)
    if study == "beam":
        assert then.pf == pytest.approx(ndtr(-3), rel=0.03)
    elif study == "jump":
        assert now.details["calls_by_purpose"]["audit"] > 0
        assert now.interval == pytest.approx(then.interval, rel=0.05)
    elif study == "bars":
        assert [each.pf for each in now.checks.values()] == pytest.approx(ndtr([-2, -2.5]), rel=0.1)
    elif study == "slope":
        assert now.pf == pytest.approx(ndtr(-2), rel=0.1)
    elif study == "loads":
        for result in (then, now):
            assert [row["pf"] for row in result.sweep] == pytest.approx(ndtr([-2, -1]), rel=0.1)
    assert_alike(then, now)


@stored_runs(RUNS[:4], RUNS_2[:1])
def test_an_old_run_goes_on_stage_by_stage(old, study, method):
    shutil.copy(ledger := old.folder / "data" / study / "ledger.sqlite", "before.sqlite")
    for stages in ("enrichment,pf_estimation", "dimension_reduction", "surrogate_training"):
        run(old, study, method, stages)
    assert_alike(*results(old.folder, study, method))
    assert calls_in(ledger) == calls_in("before.sqlite")


@stored_runs([("beam", "auto")], RUNS_2[2:])
def test_old_observations_train_a_new_surrogate(old, study, method):
    shutil.copy(ledger := old.folder / "data" / study / "ledger.sqlite", "before.sqlite")
    run(old, study, method, "dimension_reduction,surrogate_training")
    assert len(list(old.folder.glob(f"data/{study}/{method}/seed_0/surrogate.npz/*/surrogate.npz"))) == 2
    assert calls_in(ledger) == calls_in("before.sqlite")


def calls_in(ledger):
    with closing(sqlite3.connect(ledger)) as db:
        return [row[:13] for row in db.execute("SELECT * FROM calls")]  # the columns of format 1


@stored_runs([*RUNS, ("truss", "monte_carlo")], RUNS_2[:2])
def test_an_old_run_is_replayed_from_its_ledger_for_nothing(old, study, method):
    (then,) = results(old.folder, study, method)
    settings = SETTINGS.get(method, {})
    now = rarefy.estimate(f"{study}.yml", method, ledger=f"data/{study}/ledger.sqlite", **settings)
    assert now.calls - now.new_calls == then.calls
    assert now.new_calls == 0
    assert now.pf == pytest.approx(then.pf, rel=0.05)


@every_format
def test_an_old_logged_model_predicts(old):
    import mlflow.pyfunc

    (folder,) = old.folder.glob("mlruns/artifacts/models/*/artifacts")
    model = mlflow.pyfunc.load_model(shutil.copytree(folder, old.folder.parent / "model"))
    g = model.predict(pd.DataFrame({"R": [13.0, 16.0], "S": [14.0, 12.0]}))["g"]
    assert list(g) == pytest.approx([-1, 4], abs=0.05)


@contextmanager
def setting_added(options):
    options.model_fields["patience"] = FieldInfo.from_annotated_attribute(int, 3)
    options.model_rebuild(force=True)
    try:
        yield
    finally:
        del options.model_fields["patience"]
        options.model_rebuild(force=True)


@every_format
@pytest.mark.parametrize(("part", "key"), [("settings", "patience"), ("surrogate", "surrogate.patience")])
def test_an_old_run_opens_and_is_reproduced_after_a_setting_is_added(old, part, key):
    (tracked,) = old.runs()
    config = configure(rarefy.load_study("pier.yml"), {"method": "ak_mcs"})
    with setting_added(type(getattr(config, part))):
        assert "It matches." in old.rarefy("reproduce", tracked.info.run_id)
        run(old, "pier", "ak_mcs", "pf_estimation")
        refusal = run(old, "pier", "ak_mcs", "pf_estimation", f"{key}=5", exit_code=1)
    assert f"with {key}=3, where this run has 5" in refusal
    assert_alike(*results(old.folder, "pier", "ak_mcs"))


def test_the_old_datasets_of_a_bundled_structure_open(old):
    run(old, "truss", "monte_carlo", "pf_estimation")
    assert [each.new_calls for each in results(old.folder, "truss", "monte_carlo")] == [4, 0]


def test_an_upgrade_voids_a_structures_calls_only_if_it_computes_something_else(old):
    package = shutil.copytree(Path(rarefy.__file__).parent, old.folder / "rarefy")
    shutil.copytree(CONF, package / "conf", dirs_exist_ok=True)
    truss = package / "structures" / "truss.py"

    def new_calls():
        code = (
            "print(rarefy.estimate('truss.yml', 'monte_carlo', ledger='data/truss/ledger.sqlite').new_calls)"
        )
        return int(subprocess.check_output([sys.executable, "-c", f"import rarefy; {code}"]))

    (package / "elsewhere.py").write_text("Array = object\n")
    for helper in (package / "errors.py", *package.rglob("arrays.py")):
        helper.write_text(f"{helper.read_text()}\nADDED = 1\n")
    moved, count = re.subn(
        r"from \S+ import Array\n", "from rarefy.elsewhere import Array\n", truss.read_text()
    )
    truss.write_text(moved.replace('"""', '"""Reworded. ', 1) + "# A comment.\n")
    assert (count, new_calls()) == (1, 0)
    truss.write_text(moved.replace(" - ", " - 1.001 * ", 1))
    assert new_calls() == 4


def test_an_old_ledger_saves_its_calls(old):
    # The first gradient of `dr_sospa` is FORM's: the mean, and a step in each of the 13 inputs.
    fresh = rarefy.estimate("beam.yml", "form")
    again = rarefy.estimate("beam.yml", "form", ledger="data/beam/ledger.sqlite")
    assert again.new_calls <= fresh.new_calls - 14
    assert again.beta == pytest.approx(3, abs=1e-3)


@pytest.mark.parametrize(
    ("kind", "data"), [(RecordDataset, {}), (ArraysDataset, {}), (TableDataset, pd.DataFrame({"n": [1]}))]
)
def test_a_newer_dataset_asks_for_an_upgrade(tmp_path, monkeypatch, kind, data):
    dataset = kind(filepath=(tmp_path / "data").as_posix())
    with monkeypatch.context() as later:
        later.setattr(formats, "DATASET", formats.DATASET + 1)
        dataset.save(data)
    with pytest.raises(rarefy.StorageError, match="newer Rarefy"):
        dataset.fault()


def test_a_newer_result_asks_for_an_upgrade():
    with pytest.raises(rarefy.StorageError, match="newer Rarefy"):
        rarefy.Result.from_dict({"format_version": formats.DATASET + 1})


def test_a_newer_archive_of_a_model_asks_for_an_upgrade(tmp_path, monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(formats, "TRACKING", formats.TRACKING + 1)
        pack(tmp_path / "model.zip", rarefy.load_study("four_branch"), "name: beam", [])
    with pytest.raises(rarefy.StorageError, match="newer Rarefy"):
        unpack(tmp_path / "model.zip", tmp_path / "there")
