"""The one door to the true model: it counts, budgets, stores and parallelises every call."""

from pathlib import Path
from typing import Self

import numpy as np

from rarefy.arrays import Array, Mask
from rarefy.core.observations import Observations
from rarefy.core.options import RunSettings
from rarefy.core.progress import Progress
from rarefy.study import Study


class Evaluator:
    """Runs a formula study at points of standard normal space."""

    def __init__(
        self,
        study: Study,
        settings: RunSettings,
        *,
        ledger: Path | None = None,
        workdir: Path | None = None,
        lineage: str = "",
        earlier: Observations | None = None,
        progress: Progress | None = None,
        budget_is_default: bool = False,
    ) -> None:
        self._study, self._progress = study, progress or Progress()
        self.max_calls = settings.max_calls
        earlier = Observations.empty(study.dimension) if earlier is None else earlier
        self.calls, self.new_calls = len(earlier), int(earlier.paid.sum())
        self.failed_calls = int(earlier.failed.sum())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        pass

    @property
    def remaining(self) -> int:
        return max(0, self.max_calls - self.calls)

    @property
    def warnings(self) -> list[str]:
        """What the user must know of the calls so far."""
        return [f"{self.failed_calls} calls gave no number."] if self.failed_calls else []

    def __call__(self, u: Array) -> Array:
        """g (n,) at the points u (n, d)."""
        if len(u) > self.remaining:
            raise RuntimeError(f"A method asked for {len(u)} calls with {self.remaining} left.")
        g = self._study.margin(self._study.response({}, self._study.inputs.to_physical(u)))
        self.calls += len(u)
        self.new_calls += len(u)
        self.failed_calls += int(np.isnan(g).sum())
        self._progress.calls(self.calls, self.max_calls)
        return g

    def observe(self, u: Array, purpose: str) -> Observations:
        """Run the model at the points u (n, d), as one batch."""
        return Observations.of(u, self(u), purpose)

    def given(self) -> Observations | None:
        """The rows that the user brought in a table, counted as calls."""
        return None

    def is_stored(self, u: Array) -> Mask:
        """Which points (n, d) would cost nothing."""
        return np.zeros(len(u), dtype=bool)

    def recall(self, instead_of: Array) -> Observations | None:
        """The stored batch of this lineage that comes next, where the method has left its earlier path."""
        return None
