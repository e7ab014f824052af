"""From a model's derivatives by its inputs to dg/du, through formula, fields, marginals and correlation."""

import numpy as np

from rarefy.arrays import Array, Mask
from rarefy.evaluation.model import BARE, Outcome
from rarefy.evaluation.notes import note
from rarefy.study import Study

NO_GRADIENT = "no gradient"  # the subject of the warning
_STEP = 1e-5  # of the central difference that gives a marginal's slope, in its standard normal


class _Unusable(ValueError):
    """What is wrong with a call's gradient."""


def slopes_by_u(study: Study, outcome: Outcome, u: Array, x: Array, worked: Mask) -> Array:
    """dg/du (n, d) at the points u, or x, of one outcome. A row without a usable gradient is NaN."""
    inputs = study.inputs
    try:
        with np.errstate(all="ignore"):
            by_x = _slopes_by_x(study, outcome, x)
            v = inputs.correlate(u)
            by_v = by_x * (inputs.from_normals(v + _STEP) - inputs.from_normals(v - _STEP)) / (2 * _STEP)
            by_v[:, list(inputs.levels)] = 0.0
    except _Unusable as fault:
        if outcome.format > 1:  # gradients were not stored before
            _warn(study, str(fault))
        return np.full(u.shape, np.nan)
    for _, column in np.argwhere(~np.isfinite(by_v) & worked[:, None])[:1]:
        _warn(study, f"The gradient by {inputs.labels[column]} is not finite")
    by_v[~(worked & np.isfinite(by_v).all(axis=1))] = np.nan
    if not inputs.is_linear:
        return np.reshape([own @ inputs.jacobian(point) for own, point in zip(by_v, u, strict=True)], u.shape)
    return np.asarray(by_v if inputs.cholesky is None else by_v @ inputs.cholesky)


def _warn(study: Study, fault: str) -> None:
    note(study, f"{fault}. Of such a call, the value alone is used.", NO_GRADIENT)


def _slopes_by_x(study: Study, outcome: Outcome, x: Array) -> Array:
    if not outcome.gradients:
        raise _Unusable("The study has `gradient: true`, and the model gave no gradient")
    _, by_output, by_x = study.linearised(outcome.outputs, x, by_inputs=True)
    given = {tuple(key.rpartition("/")[::2]): value for key, value in outcome.gradients.items()}
    for variable in study.inputs.variables:
        # One that the formula reads may not enter the model at all. If it does, the test will show it.
        if variable.columns.start in study.inputs.levels:
            continue  # a step has no slope
        if variable.name not in study.reads and not any(name == variable.name for _, name in given):
            raise _Unusable(f"The model's gradient lacks {variable.name}")
    for output, weights in by_output.items():
        names = (output, "", BARE) if len(by_output) == 1 else (output,)
        if (key := next((each for each in names if any(own == each for own, _ in given)), None)) is None:
            raise _Unusable(f"The model gave no gradient of its output '{output}'")
        weights = weights.reshape(len(x), -1, 1)
        for variable in study.inputs.variables:
            if (jacobian := given.get((key, variable.name))) is None:
                continue
            size = int(np.prod(variable.shape))
            if jacobian.shape[1] != weights.shape[1] * size:
                raise _Unusable(
                    f"The gradient of '{output}' by {variable.name} has {jacobian.shape[1]} numbers, and "
                    f"needs {weights.shape[1] * size}"
                )
            # An element that does not govern may have no derivative.
            terms = np.where(weights != 0, weights * jacobian.reshape(len(x), -1, size), 0.0)
            slopes, field = terms.sum(axis=1), variable.field
            by_x[:, variable.columns] += field.pull_back(x[:, variable.columns], slopes) if field else slopes
    return by_x
