"""Stored calls from other seeds, methods and distributions, as points of today's study."""

from pathlib import Path

import numpy as np

from rarefy.arrays import Array, Mask
from rarefy.evaluation.ledger import bucket
from rarefy.evaluation.memory import Memory
from rarefy.evaluation.model import Outcome
from rarefy.study import Inputs


def stored_calls(
    memory: Memory, inputs: Inputs, lineage: str, known: Array, rng: np.random.Generator, most: int
) -> tuple[Array, list[Outcome]]:
    """The points u (n, d) and outcomes of the latest calls that worked, oldest first, each point once.

    Args:
        lineage: only calls from before its first run are taken.
        known: (m, d) points u that the run already has.
    """
    received, (horizon, _) = memory.received, memory.ledger.horizon(memory.scope, lineage)
    seen = {bucket(point) for point in inputs.to_physical(known)[:, received]}
    medians, points, outcomes = inputs.quantile(0.5), list[Array](), []
    for number, point in memory.earlier(horizon):
        if len(points) == most:
            break
        if (key := bucket(point)) in seen:
            continue
        x = medians.copy()
        x[received] = point
        if np.isfinite(u := inputs.to_normal(x[None])[0]).all() and (outcome := memory.worked(number, x)):
            seen.add(key)
            points.append(u)
            outcomes.append(outcome)
    if points:
        memory.ledger.note_taken(memory.scope, lineage)
    u = np.reshape(points[::-1], (-1, inputs.dimension))
    return _with_others_drawn(inputs, u, np.isin(np.arange(inputs.dimension), received), rng), outcomes[::-1]


def write_taken(memory: Memory, lineage: str, target: Path) -> bool:
    horizon, taken = memory.ledger.horizon(memory.scope, lineage)
    if taken:
        memory.ledger.excerpt(target, memory.kin, horizon)
    return taken


def _with_others_drawn(inputs: Inputs, u: Array, received: Mask, rng: np.random.Generator) -> Array:
    """The inputs that the model does not receive, drawn given those that it does."""
    if received.all():
        return u
    drawn = rng.standard_normal(u.shape)
    if inputs.cholesky is None:
        return np.where(received, u, drawn)
    rows = inputs.cholesky[received]
    if not inputs.is_linear:
        # Drawn as under Gaussian copulas, which is near enough for a point to learn from.
        v = inputs.correlate(u)
        drawn += (v[:, received] - drawn @ rows.T) @ np.linalg.solve(rows @ rows.T, rows)
        return inputs.decorrelate(np.where(received, v, drawn @ inputs.cholesky.T))
    return np.asarray(drawn + (u - drawn) @ rows.T @ np.linalg.solve(rows @ rows.T, rows))
