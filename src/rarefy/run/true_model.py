"""The true model as an estimator sees it, where a formula combines its outputs."""

from dataclasses import replace

import numpy as np

from rarefy.arrays import Array, Mask
from rarefy.core.problem import Problem
from rarefy.core.purpose import Purpose
from rarefy.estimators import Estimate
from rarefy.evaluation import Evaluator
from rarefy.findings.elements import GoverningElements
from rarefy.findings.modes import Witness
from rarefy.run.checks import check_margins
from rarefy.study import Study
from rarefy.study.as_model import as_model

# Runs for different checks start from the same random numbers, and part ways long before so many points.
_MOST_SHARED = 250_000


class TrueModel:
    """Gives g for the study or for any of its checks, and notes what makes each call fail."""

    def __init__(self, study: Study, problem: Problem, evaluator: Evaluator) -> None:
        self._model, self._evaluator = as_model(study), evaluator
        self._names = list(study.checks)
        self._modes, self._elements = Witness(problem), GoverningElements(self._model)
        self._elements_of = {name: GoverningElements(check) for name, check in self._model.checks.items()}
        self._margins: dict[int, bytes] = {}  # of all checks, by the point's hash
        self._asked = dict.fromkeys(self._names, 0)

    def g(self, u: Array) -> Array:
        return self.with_checks(u)[0]

    def with_checks(self, u: Array) -> tuple[Array, dict[str, Array]]:
        """g (n,) of the study and of each check, for one call a point."""
        parts = [self._piece(piece) for piece in self._evaluator.pieces(u)]
        margins = {name: np.concatenate([own[name] for _, own in parts]) for name in self._names}
        return np.concatenate([g for g, _ in parts]), margins

    def _piece(self, u: Array) -> tuple[Array, dict[str, Array]]:
        calls = self._evaluator.observe(u, Purpose.ESTIMATOR)
        margins = check_margins(self._model, calls) if self._names else {}
        self._modes.note(calls)
        self._elements.note(calls, calls.g)
        for name, g in margins.items():
            self._elements_of[name].note(calls, g)
        return calls.g, margins

    def g_of(self, check: str, u: Array) -> Array:
        """One check's g (n,). A point that was run for any check costs no second call."""
        keys, column = _keys(u), self._names.index(check)
        new = {key: row for row, key in enumerate(keys) if key not in self._margins}
        found = {}
        if new:
            margins = np.column_stack(list(self.with_checks(u[list(new.values())])[1].values()))
            found = dict(zip(new, (row.tobytes() for row in margins), strict=True))
            # Failing points are always kept, since they tell how often checks fail together.
            kept = ~(margins[:, column] > 0) | (self._asked[check] < _MOST_SHARED)
            self._asked[check] += len(new)
            self._margins.update(pair for pair, keep in zip(found.items(), kept, strict=True) if keep)
        return self._table([found.get(key) or self._margins[key] for key in keys])[:, column].copy()

    def failing(self, u: Array) -> tuple[Array, dict[str, Mask]]:
        """Those of the points that `g_of` has kept, and which of them fail each check."""
        known = {row: self._margins[key] for row, key in enumerate(_keys(u)) if key in self._margins}
        return u[list(known)], dict(zip(self._names, ~(self._table(list(known.values())).T > 0), strict=True))

    def explained(self, estimate: Estimate) -> Estimate:
        """With the shares of the outputs and of their elements in its details."""
        checks = {
            name: _with(own, elements=self._elements_of[name].shares(own.failures))
            for name, own in estimate.checks.items()
        }
        modes, elements = self._modes.mode_shares(estimate.failures), self._elements.shares(estimate.failures)
        return _with(replace(estimate, checks=checks), modes=modes, elements=elements)

    def _table(self, rows: list[bytes]) -> Array:
        return np.frombuffer(b"".join(rows)).reshape(-1, len(self._names))


def _keys(u: Array) -> list[int]:
    return [hash(point.tobytes()) for point in u + 0.0]  # the sum makes -0.0 and 0.0 one point


def _with(estimate: Estimate, **shares: dict[str, float]) -> Estimate:
    return replace(estimate, details=estimate.details | {key: own for key, own in shares.items() if own})
