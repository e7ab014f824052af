"""What a release stored still opens.

Each format_N.zip is the folder of a user who ran `auto`, `dr_sospa` and `sir_gp` on a beam with beta = 3.
A new format adds an archive, and the old ones never change.
"""

import json
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from scipy.special import ndtr

import rarefy
from rarefy import formats
from rarefy.datasets import ArraysDataset, RecordDataset, TableDataset
from rarefy.tracking.archive import pack, unpack


@pytest.fixture(params=range(1, formats.DATASET + 1))
def old(request, project):
    with zipfile.ZipFile(Path(__file__).with_name(f"format_{request.param}.zip")) as archive:
        archive.extractall(project.folder)
    return project


def results(folder, method):
    paths = sorted(folder.glob(f"data/beam/{method}/seed_0/result.json/*/result.json"))
    return [rarefy.Result.from_dict(json.loads(path.read_bytes())) for path in paths]


@pytest.mark.parametrize("method", ["auto", "dr_sospa", "sir_gp"])
def test_old_datasets_and_surrogates_give_their_result_again(old, method):
    old.rarefy("run", "beam.yml", "--method", method, "--pipelines", "pf_estimation")
    then, now = results(old.folder, method)
    assert then.pf == pytest.approx(ndtr(-3), rel=0.03)
    assert now.calls == then.calls
    low, high = then.interval or (0.999 * then.pf, 1.001 * then.pf)
    assert low < now.pf < high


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
