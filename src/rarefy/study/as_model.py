"""Checks that are formulas alone, seen as a model that has each check's response for an output.

Methods can then learn and answer them as they do a solver's, and pay a call for every point.
"""

from dataclasses import replace

import numpy as np

from rarefy.arrays import Array, Mask
from rarefy.study.checks import any_fails
from rarefy.study.formula import Formula, Step
from rarefy.study.limit_state import LimitState
from rarefy.study.problem import Study


def as_model(study: Study) -> Study:
    """The study whose formulas read the outputs of `check_responses`. Any other kind stays as it is."""
    state = study.limit_state
    if state.kind != "formula" or not state.checks:
        return study
    checks = {name: replace(check, formula=_reading(_output(name))) for name, check in state.checks.items()}
    return replace(
        study, limit_state=LimitState("python", any_fails(checks), on_error=state.on_error, checks=checks)
    )


def check_responses(study: Study, x: Array, failed: Mask) -> dict[str, Array]:
    """The outputs (n,) of a formula study at the physical points x (n, d), NaN where a call has failed."""
    return {
        _output(name): np.where(failed, np.nan, check.response({}, x)) for name, check in study.checks.items()
    }


def _output(check: str) -> str:
    return f"checks.{check}"  # no variable can have this name


def _reading(name: str) -> Formula:
    return Formula(name, frozenset([name]), (Step("load", name, 0, 1),))
