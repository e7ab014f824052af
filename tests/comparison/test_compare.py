import pandas as pd
import pytest

import rarefy
from rarefy.comparison import ScoredRun
from rarefy.comparison.plot import against_calls
from rarefy.study import Reference


def table_of(output):
    header, _, *rows = (
        [cell.strip() for cell in line.strip("|").split("|")]
        for line in output.splitlines()
        if line[:1] == "|"
    )
    return {row[0]: dict(zip(header, row, strict=True)) for row in rows}


def test_methods_and_seeds_become_nested_runs_one_table_and_one_plot(project):
    arguments = ("--methods", "subset, form", "--seeds", 3, "--seed", 4, "--tolerance", 0.5)
    table = table_of(project.rarefy("compare", project.study(), *arguments))
    parent, *nested = project.runs()
    assert [run.info.run_name for run in nested] == [
        f"{method}, seed {seed}" for seed in (4, 5, 6) for method in ("subset", "form")
    ]
    assert {run.data.tags["mlflow.parentRunId"] for run in nested} == {parent.info.run_id}
    assert {run.info.status for run in (parent, *nested)} == {"FINISHED"}
    assert all({"pf", "beta", "calls", "relative_error"} <= run.data.metrics.keys() for run in nested)
    differing = {key for run in nested for key, _ in run.data.params.items() ^ nested[0].data.params.items()}
    assert differing == {"method", "seed", "max_calls"}

    alone = [rarefy.estimate("beam.yml", "subset", seed=seed, tolerance=0.5) for seed in (4, 5, 6)]
    assert [run.data.metrics["pf"] for run in nested[::2]] == [result.pf for result in alone]
    _, middle, worst = sorted(abs(result.pf / 1.3499e-3 - 1) for result in alone)
    shown = [float(table["subset"][key].rstrip("%")) / 100 for key in ("error", "worst error")]
    assert shown == pytest.approx([middle, worst], abs=0.005)
    assert (table["form"]["Pf"], table["form"]["covered"]) == ("1.35e-03", "-")

    files = project.folder / "mlruns" / "artifacts" / parent.info.run_id / "artifacts"
    assert table_of((files / "comparison.md").read_text()) == table
    assert pd.read_parquet(files / "runs.parquet")["pf"].tolist() == [
        run.data.metrics["pf"] for run in nested
    ]
    assert [path.name for path in files.glob("figures/*.png")] == ["error_against_calls.png"]


def test_a_method_without_an_answer_loses_only_its_own_runs(project):
    project.study(limit_state={"formula": "where(R < 20, -1, 1)"}, reference=None)
    typed = "study=beam.yml,methods=[form,monte_carlo],seeds=1"
    output = project.kedro_run("--pipeline", "comparison", "--params", typed)
    table = table_of(output)
    assert table["form"]["runs"] == "1 (1 no answer)"
    assert float(table["monte_carlo"]["Pf"]) == pytest.approx(0.10565, rel=0.1)
    assert "error" not in table["form"]
    assert [run.info.status for run in project.runs()] == ["FINISHED", "FAILED", "FINISHED"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--methods", "form,subest"], "Did you mean 'subset'?"),
        (["--methods", ","], "names no method"),
        (["--methods", "form", "--seeds", "0"], "'seeds' cannot be 0"),
        (["--methods", "form", "--seeds", "1,2,3"], "Give how many"),
        (["--methods", "subset,form", "--params", "estimator.samples=500"], "'estimator.samples' is unknown"),
    ],
)
def test_a_mistake_in_any_run_is_refused_before_the_first(project, arguments, words):
    assert words in project.rarefy("compare", project.study(), *arguments, exit_code=2)
    assert not project.runs()


@pytest.mark.parametrize(
    ("reference", "name", "heights"),
    [(Reference(0.1), "error_against_calls", [1e-4, 1]), (None, "pf_against_calls", [0.1, 0.03])],
)
def test_the_plot_has_a_point_for_each_answer_even_at_zero(reference, name, heights):
    common = {"method": "m", "study": "s", "seed": 0, "dimension": 1, "reference": reference}
    runs = [
        ScoredRun(**common, pf=0.1, calls=10, converged=True),
        ScoredRun(**common, pf=0.0, interval=[0.0, 0.03], calls=100),
        ScoredRun(**common, status="no answer"),
    ]
    (axes,) = against_calls(runs)[name].axes
    assert [tuple(xy) for line in axes.lines for xy in line.get_xydata()] == list(
        zip([10, 100], heights, strict=True)
    )
    assert "m (1 without an answer)" in axes.get_legend_handles_labels()[1]
