"""The benchmark's problems, by suite."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import yaml

from benchmarks.harness import BenchmarkError
from rarefy import Study, load_study
from rarefy.errors import did_you_mean
from rarefy.paths import STUDIES
from rarefy.study.problem import Reference
from rarefy.textfiles import read_text

PROBLEMS = Path(__file__).resolve().parents[1] / "problems"
DEFAULT_SUITES = ("papers", "public", "hard", "edge")
# Twins lie below the models that they share.
_FOLDERS = {
    "real_vectors": "real/vectors",
    "real_gradients": "real/gradients",
    "inputs_variations": "inputs/variations",
    "real_variations_vectors": "real_variations/vectors",
}
_HOMES = (*DEFAULT_SUITES, "variations", "outputs", "large", "real", "real_variations", "inputs", *_FOLDERS)
SUITES = (*_HOMES, "published")

# The calls that each problem's source paper reports for its own method.
PUBLISHED_CALLS = {
    "four_branch": 200,
    "oscillator": 200,
    "li_wang_20": 157,
    "li_wang_40": 260,
    "li_wang_40_shifted": 254,
    "lognormal_sum_40": 401,
    "lognormal_sum_100": 715,
    "lognormal_sum_250": 1549,
    "parabolic_100": 146,
    "cantilever_215": 301,
}
_HIDDEN = ("name", "description", "reference", "target_beta")
_BUNDLED = {"papers": (*PUBLISHED_CALLS, "breitung_5d"), "published": tuple(PUBLISHED_CALLS)}


@dataclass(frozen=True)
class Case:
    """A study file with its reference. The fingerprint covers the problem and its own model file.

    Attributes:
        checks: the reference of each check, from NAME.checks.json beside the study.
    """

    name: str
    suite: str
    path: Path
    fingerprint: str
    dimension: int
    reference: Reference
    checks: Mapping[str, Reference] = field(default_factory=dict)


def suite_files(suite: str) -> list[Path]:
    if suite in _BUNDLED:
        return [STUDIES / f"{name}.yml" for name in _BUNDLED[suite]]
    return sorted((PROBLEMS / _FOLDERS.get(suite, suite)).glob("*.yml"))


def find_cases(words: Sequence[str]) -> list[Case]:
    """The problems that suite names, study names and paths stand for, each once."""
    suite_of = {path.resolve(): suite for suite in _HOMES for path in suite_files(suite)}
    by_name = {path.stem: path for path in (*STUDIES.glob("*.yml"), *suite_of)}
    paths: list[Path] = []
    for word in words:
        if word in SUITES:
            paths += suite_files(word)
        elif word in by_name:
            paths.append(by_name[word])
        elif Path(word).is_file():
            paths.append(Path(word))
        else:
            hint = did_you_mean(word, [*SUITES, *by_name])
            raise BenchmarkError(f"'{word}' is no suite, study or file. {hint}")
    cases: dict[str, Case] = {}
    for path in dict.fromkeys(path.resolve() for path in paths):
        if path.stem in cases:
            raise BenchmarkError(f"{cases[path.stem].path} and {path} would share a row. Rename one of them.")
        cases[path.stem] = _case(path, suite_of.get(path, "other"))
    return list(cases.values())


def _case(path: Path, suite: str) -> Case:
    study = load_study(path)
    if study.reference is None:
        raise BenchmarkError(f"{path} has no reference to judge a run by. Add `reference: {{pf: ...}}`.")
    if study.limit_state.kind not in ("formula", "python"):
        raise BenchmarkError(
            f"{path} has a {study.limit_state.kind} model. Give a formula or a Python model."
        )
    fingerprint = _fingerprint(path, study)
    return Case(path.stem, suite, path, fingerprint, study.dimension, study.reference, check_references(path))


def check_references(path: Path) -> dict[str, Reference]:
    """A study file has room for one reference, so those of its checks lie beside it."""
    state, beside = yaml.safe_load(read_text(path))["limit_state"], path.with_suffix(".checks.json")
    names = list(state.get("checks") or ())
    if names and "python" not in state:
        raise BenchmarkError(f"{path} has checks and no model to count the calls of. Give a Python model.")
    try:
        given = json.loads(read_text(beside)) if beside.is_file() else {}
        return {name: Reference(**given[name]) for name in names}
    except (KeyError, TypeError, ValueError):
        example = json.dumps({name: {"pf": 0.001, "cov": 0.01} for name in names})
        raise BenchmarkError(f"Each check needs a reference. Write {beside} as {example}.") from None


def _fingerprint(path: Path, study: Study) -> str:
    """From the file, not `Study.fingerprint`, so that the peers' records outlive changes to Rarefy."""
    seen = sorted(repr(item) for item in yaml.safe_load(read_text(path)).items() if item[0] not in _HIDDEN)
    digest = hashlib.sha256("".join(seen).encode())
    source = str(study.limit_state.python).rpartition(":")[0]
    if source.endswith(".py"):
        digest.update((study.folder / source).read_bytes())
    return digest.hexdigest()
