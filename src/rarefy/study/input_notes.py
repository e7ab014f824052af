"""What a result says of each variable: what was worked out in reading it, and what to distrust."""

from collections.abc import Iterable, Iterator

import numpy as np

from rarefy.arrays import Record
from rarefy.study.variables import Variable

_LEAST_SHARE = 0.9
_SUSPECT_COV = 3.0  # more likely a percentage


def details_of(variables: Iterable[Variable]) -> Record:
    details: Record = {}
    for variable in variables:
        if field := variable.field:
            own = {"shape": list(field.shape), "terms": field.terms, "share": field.share}
            own |= {"readings": len(field.readings)} if len(field.readings) else {}
            details.setdefault("fields", {})[variable.name] = own
        if fit := variable.fit:
            own = {**fit.parameters, "measurements": len(fit.measurements), "distance": fit.distance}
            details.setdefault("fits", {})[variable.name] = own | (
                {"predictive": True} if fit.is_predictive else {}
            )
    return details


def warnings_of(variable: Variable) -> Iterator[str]:
    name, fit, field = variable.name, variable.fit, variable.field
    if fit and fit.is_poor:
        yield (
            f"The {variable.distribution} distribution fits the measurements of {name} poorly (Kolmogorov "
            f"distance {fit.distance:.2f}). Pf rests on its tail, so try another distribution."
        )
    if fit and fit.is_predictive and (variable.size or 1) > 1:
        yield (
            f"All values of {name} share the error of one fit, and the study leaves that dependence out. "
            "Where they act together, as in a sum, Pf is understated."
        )
    stated = variable.spec.get("cov", 0)
    if not isinstance(stated, str) and (cov := float(np.max(stated))) >= _SUSPECT_COV:
        yield (
            f"The cov of {name} is {cov:g}, that is {cov:.0%}. "
            f"For {cov:g}%, write {cov / 100:g}. If it is meant, state std instead."
        )
    if field and field.share < _LEAST_SHARE:
        yield (
            f"The terms of the field {name} hold only {field.share:.1%} of its "
            "variance, so its local extremes, and Pf with them, may be understated. Keep more terms."
        )
    if field and field.doubt:
        yield f"In the field {name}, {field.doubt}"
