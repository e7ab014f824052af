"""From a point of the random inputs, with parameters and a time, to the learning space, and back."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from rarefy.arrays import Array, Mask
from rarefy.core.observations import Observations
from rarefy.questions.lifetime import Histories
from rarefy.study import Inputs, Study
from rarefy.study.as_model import as_model
from rarefy.study.questions import Values

Fixed = Mapping[str, float | Array]

_NEAR = 0.02  # of a parameter's span; a call so near to a design has tested that design


class Space:
    """Args:
    received: (D,) the columns of the learning space that reach the model.

    Attributes:
        d: the number of random inputs, which are the first columns of the learning space.
        checks: the names of the ways to fail; "" for a study with one.
    """

    def __init__(self, study: Study, received: Mask) -> None:
        self.study, self.questions, self.learning = study, study.questions, study.inputs
        assert self.questions.distributions
        self._distributions, self.d = self.questions.distributions, study.stated.dimension
        self.histories, self.checks = Histories(self.questions), list(study.checks) or [""]
        self._time = self.questions.lifetime.time if self.questions.lifetime else ""
        self._columns = {each.name: each.columns for each in self.learning.variables}
        # A parameter that only moves distributions stays at one value, or the surrogate would credit it.
        self._used = [
            name
            for name in self.questions.spans
            if name in study.reads
            or (study.limit_state.kind != "formula" and received[self._columns[name]].any())
        ]
        self._widened = np.zeros(self.d, dtype=bool)
        moving = {
            name for name, read in self._distributions.reads.items() if read & self.questions.spans.keys()
        }
        for own, learned in zip(study.stated.inputs.variables, self.learning.variables, strict=False):
            self._widened[own.columns] = own.name in moving or own.spec != learned.spec

    @cached_property
    def targets(self) -> dict[str, float]:
        each = self.study.checks or {"": self.study}
        return {name: own.target_beta for name, own in each.items() if own.target_beta is not None}

    @cached_property
    def events(self) -> dict[str, Study]:
        """Each check and each measurement, as a study whose formula reads the calls' outputs."""
        model = as_model(self.study)
        return (model.checks or {"": model}) | model.measurements

    def inputs(self, values: Values, time: float) -> Inputs:
        return self._distributions.at(values | {self._time: time})

    def place(self, values: Values, u: Array, time: Array | float, fixed: Fixed | None = None) -> Array:
        """The points (n, D) of the inputs u (n, d) at these times, with some of them `fixed`."""
        fixed, times = fixed or {}, np.broadcast_to(time, len(u))
        values = values | {name: float(own) for name, own in fixed.items() if name in values}
        learning, wide = self.learning, np.flatnonzero(self._widened)
        v, ages = np.zeros((len(u), learning.dimension)), self._time in self._distributions.names
        for each in np.unique(times) if ages else times[:1]:
            rows, inputs = times == each if ages else slice(None), self.inputs(values, float(each))
            own = inputs.correlate(u[rows])
            if len(wide):
                own = np.array(own)
                own[:, wide] = (inputs.from_normals(own)[:, wide] - learning.mean[wide]) / learning.std[wide]
            v[rows, : self.d] = own
        for name in self._used:
            column = self._columns[name].start
            v[:, column] = (values.get(name, times) - learning.mean[column]) / learning.std[column]
        for name in fixed.keys() - self.questions.spans.keys():
            x, columns = learning.quantile(0.5), self._columns[name]
            x[columns] = fixed[name]
            v[:, columns] = learning.correlate(learning.to_normal(x[None]))[0, columns]
        return learning.decorrelate(v)

    def inputs_of(self, points: Array, values: Values, time: float) -> tuple[Array, Mask, Mask]:
        """The inputs u (n, d) of the points (n, D); which of them can occur; which lie at these values."""
        x = self.learning.to_physical(points)
        with np.errstate(all="ignore"):
            u = self.inputs(values, time).to_normal(x[:, : self.d])
        possible, near = np.asarray(np.isfinite(u).all(axis=1)), np.ones(len(x), dtype=bool)
        for name in self._used:
            low, high = self.questions.spans[name]
            slack = (_NEAR if name in self.questions.ranges else 1e-9) * (high - low) + 1e-12 * abs(high)
            near &= np.abs(x[:, self._columns[name].start] - values.get(name, time)) <= slack
        return u, possible, possible & near

    def margin(self, event: str, calls: Observations) -> Array:
        """(n,) of a check or a measurement. A call that gave no number means the same to every check."""
        if not event:
            return calls.g
        g = calls.g.copy() if event in self.checks else np.full(len(calls), np.nan)
        if (worked := ~calls.failed).any():
            outputs, own = calls.layout.split(calls.outputs[worked]), self.events[event]
            g[worked] = own.margin(own.response(outputs, self.learning.to_physical(calls.u[worked])))
        return g
