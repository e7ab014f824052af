"""The one door to the true model: it counts, budgets, stores and parallelises every call."""

import runpy
from importlib import import_module
from pathlib import Path
from typing import Self

import numpy as np

from rarefy.arrays import Array, Mask
from rarefy.core.observations import Observations
from rarefy.core.options import RunSettings
from rarefy.core.progress import Progress
from rarefy.evaluation.function import arguments_of, call
from rarefy.evaluation.model import BARE, Needs
from rarefy.study import Study


class Evaluator:
    """Runs a formula or a Python model at points of standard normal space."""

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
        if (function := study.limit_state.python) is not None:
            if isinstance(function, str):
                source, _, name = function.rpartition(":")
                is_file = source.endswith(".py")
                names = runpy.run_path(str(study.folder / source)) if is_file else vars(import_module(source))
                function = names[name]
            self._function, self._arguments = function, arguments_of(function, study)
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
        return self._run(u)[0]

    def observe(self, u: Array, purpose: str) -> Observations:
        """Run the model at the points u (n, d), as one batch."""
        g, failed, outputs = self._run(u, purpose)
        columns = np.column_stack([np.empty((len(u), 0)), *outputs.values()])
        return Observations(
            u, g, columns, failed, np.ones(len(u), bool), np.full(len(u), purpose), (*outputs,)
        )

    def _run(self, u: Array, purpose: str = "") -> tuple[Array, Mask, dict[str, Array]]:
        if len(u) > self.remaining:
            raise RuntimeError(f"A method asked for {len(u)} calls with {self.remaining} left.")
        study, state = self._study, self._study.limit_state
        x = study.inputs.to_physical(u)
        outputs: dict[str, Array] = {}
        if state.kind == "python":
            needs, step = Needs.of(study), max(len(u), 1) if state.vectorized else 1
            outputs = {name: np.full(len(u), np.nan) for name in needs.names or [BARE]}
            for start in range(0, len(u), step):
                outcome = call(self._function, self._arguments, x[start : start + step], state.vectorized)
                for name, column in needs.named(outcome.outputs).items():
                    outputs.setdefault(name, np.full(len(u), np.nan))[start : start + step] = column
        g = study.margin(study.response(outputs, x))
        failed = np.isnan(g)
        if failed.any() and purpose != "probe":
            g = np.where(failed, {"fail": -np.inf, "safe": np.inf}.get(state.on_error, np.nan), g)
        self.calls += len(u)
        self.new_calls += len(u)
        self.failed_calls += int(failed.sum())
        self._progress.calls(self.calls, self.max_calls)
        return g, failed, outputs

    def given(self) -> Observations | None:
        """The rows that the user brought in a table, counted as calls."""
        return None

    def is_stored(self, u: Array) -> Mask:
        """Which points (n, d) would cost nothing."""
        return np.zeros(len(u), dtype=bool)

    def recall(self, instead_of: Array) -> Observations | None:
        """The stored batch of this lineage that comes next, where the method has left its earlier path."""
        return None
