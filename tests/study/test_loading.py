import codecs
import json
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from rarefy.errors import StudyError
from rarefy.study import bundled_studies, load_study
from rarefy.textfiles import read_text

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
BEAM = """\
description: Träger, 20 °C
variables:
  R: {distribution: lognormal, mean: 300, cov: 0.1, characteristic: 0.05}
  q: {distribution: gumbel, mean: [10, 12], std: 2, size: 2}
  t: {distribution: normal, mean: 8, std: 1, truncate: [5, .inf]}
constants: {span: 6.0}
correlation:
  - [R, "q[0]", 0.3]
limit_state:
  formula: |
    load = sum(q)*span/6
    R*t/8 - load
target_beta: 3.8
settings: {tolerance: 1e-1, seed: 010, surrogate: {kind: none}}
reference: {pf: 1.2e-3}
"""


@pytest.fixture
def load(tmp_path):
    def from_text(text):
        (tmp_path / "beam.yml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_study(tmp_path / "beam.yml")

    return from_text


def test_a_whole_study(load, tmp_path):
    study = load(BEAM)
    assert (study.name, study.dimension, study.folder) == ("beam", 4, tmp_path.resolve())
    assert (study.target_beta, study.reference.pf) == (3.8, 1.2e-3)
    assert study.inputs.variables[0].characteristic == 0.05
    assert study.settings == {"tolerance": 0.1, "seed": 10, "surrogate": {"kind": "none"}}
    assert_allclose(study.response({}, np.array([[300.0, 10, 12, 4]])), [128])
    assert load_study(study) is study


def test_a_study_survives_json_and_pickle(load):
    study = load(BEAM)
    mapping = json.loads(json.dumps(study.to_mapping(), allow_nan=False))
    u = np.random.default_rng(0).standard_normal((5, 4))
    for other in (load_study(mapping, folder=study.folder), pickle.loads(pickle.dumps(study))):
        assert (other.fingerprint, other.to_mapping()) == (study.fingerprint, mapping)
        assert_array_equal(*(s.response({}, s.inputs.to_physical(u)) for s in (study, other)))


@pytest.mark.parametrize(
    ("old", "new", "same"),
    [
        ("Träger", "Balken", True),
        ("1.2e-3", "0.5", True),
        ("seed: 010", "seed: 1", True),
        ("mean: 300", 'mean: "3e2"', True),
        ("lognormal", "Log-Normal", True),
        ("normal, mean: 8, std: 1", "Gaussian, sd: 1, mean: 08", True),
        (".inf", "null", True),
        ('R, "q[0]"', '"q[0]", R', True),
        ("R*t/8 - load", "R * t / 8.0 - load  # margin", True),
        ("mean: 300", "mean: 301", False),
        ("[5,", "[4,", False),
        ("6.0", "6.1", False),
        ("0.3]", "0.2]", False),
        ("t/8", "t/9", False),
        ("limit_state:", "limit_state:\n  fails_below: 0.5", False),
    ],
)
def test_the_fingerprint_follows_the_problem_alone(load, old, new, same):
    assert old in BEAM
    assert (load(BEAM.replace(old, new)).fingerprint == load(BEAM).fingerprint) == same


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_every_way_of_saving_gives_the_same_study(load, encoding, newline):
    saved = load(BEAM.replace("\n", newline).encode(encoding))
    assert read_text(saved.path) == BEAM
    assert saved.to_mapping() == load(BEAM).to_mapping()


def test_yaml_1_1_does_no_harm(load):
    study = load(
        "name: 1.10\nvariables:\n"
        "  on: &unit {distribution: normal, mean: 010, std: 1e-3}\n"
        "  no: {<<: *unit, mean: 2.1e11, std: 1_000}\n"
        "  y: *unit\n  n: *unit\n  null: *unit\n"
        "correlation: [[on, no, 0.5], [y, null, 0.1]]\n"
        "limit_state: {command: [solve, 1.10, 007, no, 1:30, null]}\n---\n"
    )
    assert (study.name, study.inputs.labels) == ("1.10", ("on", "no", "y", "n", "null"))
    assert_array_equal(study.inputs.mean, [10, 2.1e11, 10, 10, 10])
    assert study.limit_state.command == ("solve", "1.10", "007", "no", "1:30", "null")


def test_a_mapping_may_hold_numpy_values_and_is_not_shared():
    mean, weights = np.array([1, 2]), np.array([3.0, 4.0])
    study = load_study(
        {
            "variables": {
                "q": {"distribution": "normal", "mean": mean, "std": np.float32(1), "size": np.int64(2)}
            },
            "constants": {"w": weights, "E": "2.1e11"},
            "limit_state": {"formula": "sum(w*q)"},
            "settings": {"seed": np.int64(3)},
        }
    )
    mean[:], weights[:] = 0, 0
    assert study.response({}, study.inputs.mean[None]) == [11]
    assert json.loads(json.dumps(study.to_mapping()))["constants"] == {"w": [3, 4], "E": 2.1e11}


FAULTS = [
    ("  t:", "  R:", 5, "'R' was already given on line 3"),
    ("cov: 0.1", "cov: 0.1, cov: 0.2", 3, "already given"),
    ("cov: 0.1", "cov: 0.1, std: 3", 3, "variables.R: Both std and cov"),
    ("std: 1,", "std: 1, sd: 2,", 5, "given twice"),
    ("cov: 0.1,", "", 3, "Add std or cov"),
    ("cov: 0.1", "cov: 10%", 3, "0.1 for 10%"),
    ("mean: 300", "mean: 300,5", 3, "decimal point"),
    ("mean: 300", "mean: 1:30", 3, "not a number"),
    ("mean: 300", "mean: yes", 3, "not a number"),
    ("mean: 300", "mean: .nan", 3, "not a number"),
    ("mean: 300", "mean: 1e999", 3, "not a finite number"),
    ("mean: 300", "mean: -3", 3, "is positive"),
    ("mean: 300", "maen: 300", 3, "Did you mean 'mean'"),
    ("mean: 300", "mu: 5", 3, "takes no 'mu'"),
    ("lognormal", "lognromal", 3, "Did you mean 'lognormal'"),
    ("lognormal", "exponential", 3, "std equals its mean"),
    ("lognormal", "beta, lower: 0, upper: 301", 3, "std must lie between"),
    ("lognormal", "beta, lower: 0, upper: 1", 3, "not inside"),
    ("lognormal, mean: 300, cov: 0.1", "uniform, lower: 2, upper: 1", 3, "not below"),
    ("lognormal, mean: 300, cov: 0.1", "scipy.genextrem", 3, "Did you mean 'genextreme'"),
    ("lognormal, mean: 300, cov: 0.1", "scipy.genextreme", 3, "needs c"),
    ("lognormal, mean: 300, cov: 0.1", "scipy.gamma, a: -1", 3, "does not exist for a = -1"),
    ("lognormal, mean: 300, cov: 0.1", "scipy.poisson", 3, "needs mu"),
    ("0.05", "5", 3, "not a fractile"),
    ("size: 2", "size: 3", 4, "2 numbers, but size is 3"),
    (", size: 2", "", 4, "Add size: 2"),
    ("std: 2,", "std: [2, -1],", 4, "variables.q[1]: std is -1"),
    ("[10, 12], std: 2, size: 2", "1, std: 2, size: 1e12", 4, "over 10,000 inputs"),
    ("[5, .inf]", "[9, 5]", 5, "not below"),
    ("[5, .inf]", "[500, 600]", 5, "no probability"),
    ("  t:", "  2t:", 5, "cannot be a name"),
    ("  t:", "\tt:", 5, "not tabs"),
    ("span: 6.0", "R: 6.0", 6, "already the name of a variable"),
    ("6.0", "!!python/name:math.pi ''", 6, "tag"),
    ("6.0", "[" * 5000, 6, "nested over"),
    ("6.0", "&loop [*loop]", 6, "no finished anchor"),
    ('"q[0]"', "q[0]", 8, "in quotes"),
    ('"q[0]"', "q", 8, "q is a vector"),
    ('"q[0]"', '"q[2]"', 8, "q[0] to q[1]"),
    ('"q[0]"', "R", 8, "itself"),
    ("0.3]", "1]", 8, "strictly between"),
    ("0.3]", '0.3]\n  - ["q[0]", R, 0.4]', 9, "already given"),
    ("- load", "- laod", 12, "Did you mean 'load'"),
    ("description", "```yaml\ndescription", 1, "backticks"),
    ("target_beta", "target_bta", 13, "Did you mean 'target_beta'"),
    ("target_beta", "---\ntarget_beta", 14, "second document"),
    ("1.2e-3", "12", 15, "not a probability"),
]


@pytest.mark.parametrize(("old", "new", "line", "message"), FAULTS, ids=[fault[1][:25] for fault in FAULTS])
def test_a_fault_is_named_with_its_file_and_line(load, old, new, line, message):
    with pytest.raises(StudyError, match=rf"beam\.yml, line {line}: .*{re.escape(message)}"):
        load(BEAM.replace(old, new))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("impossible_correlation", "line 7: .*a and b .* between -0.41 and 1"),
        ("misspelt_variable", "line 8: .*'strenght'.*Did you mean 'strength'"),
        ("not_arithmetic", "line 7: .*is arithmetic"),
        ("vector_result", "line 7: .*vector of 5"),
        ("zero_mean_cov", "line 4: variables.tilt: .*Give std"),
    ],
)
def test_refused_files(name, message):
    with pytest.raises(StudyError, match=rf"{name}\.yml, {message}"):
        load_study(HERE / "refused" / f"{name}.yml")


BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{k + 1}: &a{k + 1} [*a{k}, *a{k}]\n" for k in range(60))
NO_STUDIES = {
    "there is nothing": b"",
    "there is a list": b"- 1",
    "'variables' is missing": b"name: x",
    "control character": b"PK\x03\x04",
    "over 5,000,000 bytes": codecs.BOM_UTF8 * 2_000_000,
    "aliases written out": BOMB,
}


@pytest.mark.parametrize("message", NO_STUDIES)
def test_files_that_are_no_study(load, message):
    with pytest.raises(StudyError, match=message):
        load(NO_STUDIES[message])


def test_sources_that_are_no_study(tmp_path):
    for source, message in [
        ("four_brunch", "Did you mean 'four_branch'"),
        (tmp_path, "folder"),
        (3, "a path"),
    ]:
        with pytest.raises(StudyError, match=message):
            load_study(source)


@pytest.mark.parametrize(
    "source",
    [*bundled_studies(), *sorted(ROOT.glob("benchmarks/problems/*/*.yml"))],
    ids=lambda s: Path(s).stem,
)
def test_shipped_studies_load_and_formulas_give_their_reference(source):
    study = load_study(source)
    assert study.name == Path(source).stem
    if study.limit_state.kind == "formula" and study.reference:
        count = 300_000 // study.dimension
        x = study.inputs.to_physical(np.random.default_rng(0).standard_normal((count, study.dimension)))
        g = study.margin(study.response({}, x))
        low, high = stats.binom.interval(1 - 1e-4, count, study.reference.pf)
        assert np.isfinite(g).all()
        assert low <= (g <= 0).sum() <= high


def test_the_example_in_the_manual_loads(load):
    example = re.search(r"```yaml\n(.*?)```", read_text(ROOT / "docs" / "study-file.md"), re.DOTALL)[1]
    assert load(example).dimension == 22
