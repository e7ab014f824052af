"""The stages' objects as the tables and records that the catalog holds, and back again, exactly."""

from dataclasses import asdict, fields

import numpy as np
import pandas as pd

from rarefy.arrays import Array, Record
from rarefy.core.observations import Observations
from rarefy.designs.population import Population
from rarefy.enrichment import STRATEGIES, CheckRun, Learned
from rarefy.pipelines.handovers import from_handovers, to_handovers
from rarefy.run.stages import Run
from rarefy.surrogates.emulator import Emulator, Reduction


def from_points(run: Run, u: Array) -> pd.DataFrame:
    """Columns `x.NAME` in physical units for people, and `u.NAME` in standard normal space for the stages."""
    inputs = run.study.inputs
    columns = [f"{space}.{label}" for space in "xu" for label in inputs.labels]
    return pd.DataFrame(np.hstack([inputs.to_physical(u), u]), columns=columns)


def to_points(table: pd.DataFrame) -> Array:
    # pandas stores by column, and BLAS rounds differently in the two layouts.
    return np.array(
        table[[name for name in table.columns if name.startswith("u.")]], dtype=np.float64, order="C"
    )


def from_observations(run: Run, observations: Observations) -> pd.DataFrame:
    own = {name: getattr(observations, name) for name in ("g", "failed", "paid", "purpose")}
    arrays = {
        f"output.{name}": each for name, each in observations.layout.split(observations.outputs).items()
    }
    if observations.gradients is not None:
        arrays["gradient"] = observations.gradients
    # A vector is one column of lists. Parquet is slow with thousands of columns.
    own |= {
        name: each if each.ndim == 1 else pd.Series(list(each), dtype=object) for name, each in arrays.items()
    }
    return pd.concat([pd.DataFrame(own), from_points(run, observations.u)], axis=1)


def to_observations(table: pd.DataFrame) -> Observations:
    def array(column: str) -> Array:
        return np.array(table[column].tolist(), dtype=np.float64)

    outputs = {
        name.removeprefix("output."): array(name) for name in table.columns if name.startswith("output.")
    }
    sizes = tuple(each.shape[1] if each.ndim > 1 else None for each in outputs.values())
    u = to_points(table)
    return Observations(
        u=u,
        g=np.array(table["g"], dtype=np.float64),
        outputs=np.column_stack([np.empty((len(table), 0)), *outputs.values()]),
        failed=np.array(table["failed"], dtype=bool),
        paid=np.array(table["paid"], dtype=np.intp),
        purpose=np.array(table["purpose"].tolist(), dtype=np.str_),
        names=tuple(outputs),
        sizes=sizes if any(sizes) else (),
        gradients=array("gradient").reshape(u.shape) if "gradient" in table else None,
    )


def to_population(record: Record) -> Population:
    return Population(**{field.name: record[field.name] for field in fields(Population)})


def from_fitted(fitted: Reduction | Emulator | None) -> Record:
    """Empty where the method has no surrogate, since a catalog cannot hold None."""
    return {} if fitted is None else fitted.to_record()


def to_reduction(run: Run, record: Record) -> Reduction | None:
    return Reduction.load(record, run.context.problem) if record else None


def to_emulator(run: Run, record: Record) -> Emulator | None:
    return Emulator.load(record, run.context.problem) if record else None


def from_learned(run: Run, learned: Learned) -> tuple[pd.DataFrame, Record, Record]:
    """The observations, the surrogate, and all the rest."""
    state = {field.name: getattr(learned, field.name) for field in fields(learned)}
    state["population"] = asdict(learned.population)
    state["details"] = {**learned.details, "misfits": state.pop("misfits")}
    state["handover"] = from_handovers(state.pop("handovers"))
    state["checks"] = {
        name: own._asdict() | {"handovers": from_handovers(own.handovers)}
        for name, own in learned.checks.items()
    }
    return from_observations(run, state.pop("observations")), from_fitted(state.pop("emulator")), state


def to_learned(run: Run, observations: pd.DataFrame, surrogate: Record, state: Record) -> Learned:
    rest: Record = {**state, "population": to_population(state["population"])}
    rest["details"] = dict(state["details"])
    rest["misfits"] = rest["details"].pop("misfits", [])
    kinds = STRATEGIES[run.config.enrichment.kind].gives
    rest["handovers"] = to_handovers(rest.pop("handover"), kinds)
    rest["checks"] = {
        name: CheckRun(**own | {"handovers": to_handovers(own["handovers"], kinds)})
        for name, own in state.get("checks", {}).items()
    }
    return Learned(to_observations(observations), to_emulator(run, surrogate), **rest)
