import json
import re
from pathlib import Path

import pytest
import yaml
from jsonschema import Draft7Validator

from rarefy import paths
from rarefy.errors import StudyError
from rarefy.study import load_study
from rarefy.study.schema import SCHEMA_FILE, json_schema
from rarefy.textfiles import read_text

ROOT = Path(__file__).parents[2]
VALIDATOR = Draft7Validator(json_schema())
STUDY = """\
variables:
  R: {distribution: Log-Normal, characteristic_value: 2.1e11, fractile: 0.05, cov: 0.1}
  w: {distribution: scipy.t, df: 4, truncate: [0, .inf]}
  k:
    distribution: gaussian
    data: [1, 2, 3, 4, 5]
    field: {grid: {x: [0, 1, 9]}, correlation: exponential, length: 1, terms: 3}
correlation: [[R, w, 0.1]]
limit_state: {formula: R - w - max(k), fails_below: 1e-3}
"""


def test_the_shipped_file_is_current_and_a_schema():
    assert json.loads(read_text(SCHEMA_FILE)) == json_schema(), "Run python -m rarefy.study.schema."
    Draft7Validator.check_schema(json_schema())


def test_every_shipped_study_is_valid():
    for path in [*paths.STUDIES.glob("*.yml"), *ROOT.glob("benchmarks/problems/*/*.yml")]:
        assert [error.message for error in VALIDATOR.iter_errors(yaml.safe_load(read_text(path)))] == [], path


def test_every_example_in_the_manual_is_valid():
    for example in re.findall(r"```yaml\n(.*?)```", read_text(ROOT / "docs" / "study-file.md"), re.DOTALL):
        VALIDATOR.validate(yaml.safe_load(STUDY) | yaml.safe_load(example))


def test_what_the_reader_takes_is_valid():
    VALIDATOR.validate(yaml.safe_load(STUDY))
    VALIDATOR.validate(load_study(yaml.safe_load(STUDY)).to_mapping())


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("variables", "variabels"),
        ("Log-Normal", "lognromal"),
        ("cov: 0.1", "cov: 10%"),
        ("cov: 0.1", "cov: 0.1, std: 1"),
        ("cov: 0.1", "cov: 0.1, sigma: 1"),
        ("  w:", "  2w:"),
        ("[0, .inf]", "[0]"),
        ("terms: 3", "terms: 3, variance: 0.9"),
        ("[0, 1, 9]", "9"),
        ("w, 0.1]", "w]"),
        ("formula: R - w - max(k), ", ""),
        ("1e-3", "1, fails_above: 2"),
        ("1e-3", "1, on_error: ignore"),
    ],
)
def test_the_schema_and_the_reader_both_refuse(old, new):
    content = yaml.safe_load(STUDY.replace(old, new))
    assert not VALIDATOR.is_valid(content)
    with pytest.raises(StudyError):
        load_study(content)
