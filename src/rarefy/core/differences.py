"""Gradients of cheap functions, and the directions that they span."""

from collections.abc import Callable

import numpy as np

from rarefy.arrays import Array

_STEP = 1e-2


def slopes(f: Callable[[Array], Array], points: Array) -> Array:
    """Forward-difference gradients (m, d) of a surrogate at the points (m, d)."""
    m, d = points.shape
    if not m:
        return points
    stencil = np.vstack([np.zeros(d), _STEP * np.eye(d)])
    per_block = max(1, 2**20 // stencil.size)
    blocks = [points[start : start + per_block, None] + stencil for start in range(0, m, per_block)]
    values = np.concatenate([f(block.reshape(-1, d)) for block in blocks]).reshape(m, d + 1)
    return np.nan_to_num((values[:, 1:] - values[:, :1]) / _STEP, posinf=0, neginf=0)


def unit_rows(vectors: Array) -> Array:
    """Each row scaled to length 1; a zero row stays zero."""
    tiny = np.finfo(float).tiny
    scaled = vectors / np.maximum(np.abs(vectors).max(axis=1, keepdims=True), tiny)
    return np.asarray(scaled / np.maximum(np.linalg.norm(scaled, axis=1, keepdims=True), tiny))


def leading_directions(gradients: Array, most: int, least_share: float) -> Array:
    """Orthonormal columns (d, r) that each carry at least this share of the unit gradients (m, d)."""
    _, singular, rows = np.linalg.svd(unit_rows(gradients), full_matrices=False)
    rank = min(most, int((singular**2 > least_share * len(gradients)).sum()))
    return np.ascontiguousarray(rows[:rank].T)
