"""Ledgers and folders as a team has them: on a network disk, in several copies, and used at once."""

import io
import os
import shutil
import sqlite3
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

import rarefy
from rarefy.cli import main
from rarefy.errors import StorageError
from rarefy.evaluation import model_digest
from rarefy.evaluation.merge import merge

posix = pytest.mark.skipif(os.name != "posix", reason="The solvers here are shell scripts.")


def _journal(path):
    with closing(sqlite3.connect(path)) as db:
        return db.execute("PRAGMA journal_mode").fetchone()[0]


@pytest.mark.parametrize(("kind", "options"), [("nfs4", "rw"), ("lustre", "rw,localflock"), ("novel", "rw")])
def test_a_ledger_on_a_network_disk_loses_its_write_ahead_log_for_good(
    bench, monkeypatch, caplog, kind, options
):
    mounts = [SimpleNamespace(mountpoint=bench.ledger.anchor, fstype="ext4", opts="rw")]
    monkeypatch.setattr("psutil.disk_partitions", lambda all: mounts)
    study, u = bench.python(), bench.points(3)
    bench.observe(study, u[:1])
    assert _journal(bench.ledger) == "wal"
    mounts.append(SimpleNamespace(mountpoint=str(bench.ledger.parent.resolve()), fstype=kind, opts=options))
    assert bench.observe(study, u[:2]).paid.tolist() == [0, 1]
    assert ("rarefy merge" in caplog.text) == (kind == "lustre")
    mounts.pop()  # as the file server sees it
    assert bench.observe(study, u).paid.tolist() == [0, 0, 1]
    assert _journal(bench.ledger) == "delete"


def test_two_runs_at_once_pay_for_each_point_once(bench):
    study, u = bench.python("time.sleep(0.05)\nreturn R - S"), bench.points(12)
    with ThreadPoolExecutor() as threads:
        runs = list(threads.map(lambda own: bench.observe(study, own), (u, u, u[4:])))
    assert len(bench.calls) == sum(run.paid.sum() for run in runs) == 12
    assert sum(run.paid.any() for run in runs) > 1
    assert all(run.g == pytest.approx(bench.exact(run.u)) for run in runs)
    assert not list(bench.ledger.parent.glob("*claim*"))


def test_merged_ledgers_hold_each_call_once_under_its_own_model(bench, tmp_path):
    u, (first, second) = bench.points(6), (tmp_path / "first.sqlite", tmp_path / "second.sqlite")
    body = "if os.environ.get('NO_LICENCE') == str(R): raise OSError\nreturn R - S"
    bench.ledger = first
    bench.observe(bench.python(body), u[:4])
    bench.ledger = second
    bench.observe(bench.python("return R + S"), u[:1])
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NO_LICENCE", str(float(20 + 4 * u[3, 0])))
        assert bench.observe(bench.python(body), u[2:]).failed.sum() == 1
    before = first.read_bytes(), second.read_bytes()
    for name, order, added in (("a", (first, second), [4, 3, 0]), ("b", (second, first), [5, 3, 0])):
        bench.ledger = tmp_path / name
        assert [merge(each, bench.ledger) for each in (*order, order[0])] == added
        calls = bench.observe(bench.python(body), u)
        assert calls.g == pytest.approx(bench.exact(u)) and not calls.paid.any()
        assert not bench.observe(bench.python("return R + S"), u[:1]).paid.any()
    assert (first.read_bytes(), second.read_bytes()) == before
    with pytest.raises(StorageError, match=r"study\.yml cannot be read as a ledger"):
        merge(bench.path, first)


def test_the_ledger_setting_and_the_merge_command(bench, project):
    bench.python(sections={"settings": {"method": "form", "ledger": "own/calls.db"}})
    project.rarefy("run", bench.path)
    assert rarefy.estimate(bench.path).new_calls == 0
    assert f"{len(bench.calls)} calls added" in project.rarefy("merge", "own/calls.db", "--into", "all.db")
    assert rarefy.estimate(bench.path, ledger="all.db").new_calls == 0
    assert rarefy.estimate(bench.path, ledger="new.db").new_calls > 0


@posix
def test_a_model_s_folder_may_hold_the_runs_and_stray_links(bench, project, monkeypatch):
    shutil.copytree("mlruns", bench.folder / "mlruns")
    monkeypatch.chdir(bench.folder)
    mesh = bench.write("data/study/mesh.txt", "0")
    body = 'awk "BEGIN { printf \\"%.17g\\", $R - $S + $(cat data/study/mesh.txt) }" > outputs.json'
    study = bench.shell(body, files=["."])
    before = model_digest(study)
    (bench.folder / "gone").symlink_to("nowhere")
    (bench.folder / "data" / "up").symlink_to("..")
    bench.write("slurm-12_3.out", "started")
    project.rarefy("run", bench.path, "--method", "form")
    paid = len(bench.calls)
    assert rarefy.estimate(study, "form", ledger="mine.db").new_calls == paid
    assert rarefy.estimate(study, "form", ledger="data/study/ledger.sqlite").new_calls == 0
    assert model_digest(study) == before
    mesh.write_text("1")
    assert model_digest(study) != before


@posix
def test_a_program_is_started_by_the_path_under_which_it_was_found(bench, monkeypatch):
    """As Windows finds abaqus.bat for `abaqus`, and cannot start it by that name."""
    script = bench.write("bin/abaqus.bat", "#!/bin/sh\necho 7 > outputs.json")
    script.chmod(0o755)
    monkeypatch.setattr("shutil.which", {"abaqus": str(script)}.get)
    assert bench.observe(bench.study(command=["abaqus"]), np.zeros((1, 2))).g == [7]


def test_a_greek_name_survives_output_in_a_windows_code_page(bench, project, monkeypatch):
    name = "\N{GREEK SMALL LETTER SIGMA}"
    variables = {name: {"distribution": "normal", "mean": 3, "std": 1}}
    bench.study({"variables": variables}, formula=name)
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(output := io.BytesIO(), encoding="cp1252"))
    main(["run", str(bench.path), "--method", "form"], standalone_mode=False)
    assert rb"\u03c3" in output.getvalue()
    assert name in project.versions("report.html")[-1].read_text(encoding="utf-8")
