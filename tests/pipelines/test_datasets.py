import errno
import math

import numpy as np
import pandas as pd
import pytest
from kedro.io import DatasetError, Version

from rarefy import StorageError, load_study
from rarefy.core.observations import Observations
from rarefy.datasets import ArraysDataset, RecordDataset, TableDataset, codec
from rarefy.paths import folder_name
from rarefy.pipelines import stored
from rarefy.run.config import configure
from rarefy.run.stages import Run

pytestmark = pytest.mark.filterwarnings("ignore:Save version")

KINDS = {
    "json": (RecordDataset, lambda n: {"n": n}, lambda data: data["n"]),
    "npz": (ArraysDataset, lambda n: {"n": np.array([n])}, lambda data: data["n"][0]),
    "parquet": (TableDataset, lambda n: pd.DataFrame({"n": [n]}), lambda data: data["n"][0]),
}


@pytest.fixture(params=KINDS)
def kind(request, tmp_path):
    """A maker of datasets that share one path, and the way from a number to their data and back."""
    cls, wrap, unwrap = KINDS[request.param]

    def make(save=None, load=None, **provenance):
        path = (tmp_path / "a [b]" / f"data.{request.param}").as_posix()
        return cls(filepath=path, provenance=provenance, version=Version(load, save))

    return make, wrap, unwrap


def test_a_record_comes_back_exactly(tmp_path):
    weights = np.asfortranarray(np.random.default_rng(0).standard_normal((3, 2)).astype(np.float32))
    plain = {"pair": (1, [2.5, None]), "keys": {3: "x", "$array": True}, "far": -math.inf, "big": 2**70}
    record = {
        "plain": plain,
        "layers": [{"w": weights}, np.array(["a", "bc"]), np.empty((0, 4))],
        "nan": np.nan,
    }
    codec.write_arrays(tmp_path / "r.npz", record)
    back = codec.read_arrays(tmp_path / "r.npz")
    assert back["plain"] == plain
    assert math.isnan(back["nan"])
    np.testing.assert_array_equal(back["layers"][0]["w"], weights, strict=True)
    assert back["layers"][0]["w"].flags.f_contiguous
    assert back["layers"][1].tolist() == ["a", "bc"]
    assert back["layers"][2].shape == (0, 4)


@pytest.mark.parametrize("value", [np.array([{}], dtype=object), {1, 2}, len])
def test_what_would_need_pickle_is_refused(tmp_path, value):
    with pytest.raises(TypeError, match="A record holds"):
        codec.write_arrays(tmp_path / "r.npz", {"value": value})


def test_observations_keep_failed_calls_and_outputs(tmp_path):
    study = load_study("four_branch")
    run = Run(study, configure(study, {"method": "form"}))
    before = Observations(
        u=np.random.default_rng(0).standard_normal((3, 2)),
        g=np.array([1.5, np.nan, -np.inf]),
        outputs=np.array([[1.0, 2.0], [np.nan, np.nan], [np.nan, 3.0]]),
        failed=np.array([False, True, True]),
        paid=np.array([1, 0, 3]),
        purpose=np.array(["design", "design", "enrichment"]),
        names=("g", "tip"),
    )
    dataset = TableDataset(filepath=(tmp_path / "o.parquet").as_posix())
    dataset.save(stored.from_observations(run, before))
    after = stored.to_observations(dataset.load())
    for name, column in vars(before).items():
        np.testing.assert_array_equal(getattr(after, name), column, strict=True)


@pytest.mark.parametrize("other_version", ["1", "2"], ids=["same millisecond", "later"])
def test_a_run_reads_its_own_version_whatever_another_saves(kind, other_version):
    make, wrap, unwrap = kind
    mine, other = make("1", seed=0), make(other_version, seed=0)
    mine.save(wrap(1))
    other.save(wrap(2))
    mine.release()
    assert (unwrap(mine.load()), unwrap(other.load())) == (1, 2)


def test_the_newest_version_that_fits_is_loaded(kind):
    make, wrap, unwrap = kind
    for version, size in (("1", 10), ("2", 10), ("3", 20)):
        make(version, size=size).save(wrap(int(version)))
    assert unwrap(make(size=10).load()) == 2
    assert unwrap(make(load="1", size=10).load()) == 1
    assert not make(size=30).exists()
    with pytest.raises(DatasetError, match="with size=20, where this run has 10"):
        make(load="3", size=10).load()


@pytest.mark.parametrize("kept", [0, 30])
def test_a_damaged_file_is_named(kind, kept):
    make, wrap, _ = kind
    dataset = make("1")
    dataset.save(wrap(1))
    dataset.path.write_bytes(dataset.path.read_bytes()[:kept])
    assert make().fault() == f"is damaged: {dataset.path} cannot be read."


def test_a_full_disk_leaves_no_half_written_version(kind, monkeypatch):
    make, wrap, unwrap = kind
    make("1").save(wrap(1))
    dataset = make("2")

    def write(path, *_):
        path.write_bytes(b"half")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(dataset, "_write", write)
    with pytest.raises(DatasetError, match="No space left") as raised:
        dataset.save(wrap(2))
    assert isinstance(raised.value.__cause__, StorageError)
    assert make().list_versions(full_path=False) == ["1"]
    assert unwrap(make().load()) == 1


def test_any_name_is_one_folder_of_its_own():
    names = [
        "beam",
        "../beam",
        "..",
        "a/b",
        "a\\b",
        "a b",
        "a_b",
        "${x}",
        "Brücke",
        "NUL",
        "x" * 255,
        "x" * 254,
    ]
    folders = [folder_name(name) for name in names]
    assert folders[0] == "beam"
    assert len(set(folders)) == len(names)
    assert all(len(each) < 80 and each.replace("-", "_").replace("_", "a").isalnum() for each in folders)
    assert "NUL" not in folders
