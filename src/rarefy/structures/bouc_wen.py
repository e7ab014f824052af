"""The 25-story Bouc-Wen shear frame of Yin (2022), section 3.4.4. Units: kg, m, s."""

import math
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from rarefy.arrays import Array
from rarefy.structures.ground_motion import Record, generate_record, read_record
from rarefy.structures.hysteresis import BoucWen, first_floor_history, is_stable

_LONGEST_STEP = 0.01
# Frames integrated together: enough to hide NumPy's overhead, few enough to stay in the cache.
_BLOCK = 256


class ShakenFrame:
    """The frame as a model, under ag = xi_ns a_ns(t) + xi_we a_we(t) until the longer record ends."""

    def __init__(self, ns: Record, we: Record) -> None:
        finest = min(ns.step, we.step)
        self.step = finest / math.ceil(finest / _LONGEST_STEP - 1e-9)
        times = self.step * np.arange(round(max(ns.duration, we.duration) / self.step) + 1, dtype=np.float64)
        self.ns, self.we = ns.at(times), we.at(times)

    def __call__(self, m: ArrayLike, k: ArrayLike, xi_ns: ArrayLike, xi_we: ArrayLike) -> Array:
        """The first floor's largest absolute displacement, for one frame or for n.

        Args:
            m: Floor masses from the ground up, (n, stories) or (stories,).
            k: Initial story stiffnesses, shaped like `m`.
            xi_ns: The factor on the first record, (n,) or a number.
            xi_we: The factor on the second.

        Returns:
            Metres, (n,) or a number. NaN where a mass or a stiffness is not positive, or where a
            story is too stiff for the time step.
        """
        columns = np.broadcast_arrays(m, k, np.expand_dims(xi_ns, -1), np.expand_dims(xi_we, -1))
        *batch, stories = columns[0].shape
        mass, stiffness, ns, we = (column.reshape(-1, stories) for column in columns)

        peak = np.full(len(mass), np.nan)
        valid = np.flatnonzero(is_stable(mass, stiffness, self.step))
        for first in range(0, len(valid), _BLOCK):
            rows = valid[first : first + _BLOCK]
            with np.errstate(all="ignore"):
                ground = np.outer(self.ns, ns[rows, 0]) + np.outer(self.we, we[rows, 0])
                history = first_floor_history(mass[rows], stiffness[rows], ground, self.step, BoucWen())
            peak[rows] = np.abs(history).max(axis=0)
        return np.where(np.isfinite(peak), peak, np.nan).reshape(batch)[()]


def shaken_by(
    ns: str | Path,
    we: str | Path,
    *,
    units: str,
    step: float | None = None,
    peak: float | None = None,
    duration: float | None = None,
    beside: str | Path | None = None,
) -> ShakenFrame:
    """The frame's model under two records read from text files.

    Example:
        drift = shaken_by("ns.csv", "we.csv", units="g", beside=__file__)

    Args:
        ns: The record that `xi_ns` scales: accelerations, or times and accelerations, one sample a line.
        we: The record that `xi_we` scales.
        units: Those of the accelerations: g, m/s2 or cm/s2.
        step: Seconds between samples, for files without times.
        peak: Scale each whole record to this largest absolute acceleration, in m/s2.
        duration: Keep only this many seconds from the start of each.
        beside: A file from whose folder relative paths start. By default, the working directory.
    """
    folder = Path() if beside is None else Path(beside).parent
    records = [read_record(folder / name, units, step) for name in (ns, we)]
    if peak is not None:
        records = [record.scaled_to(peak) for record in records]
    if duration is not None:
        records = [record.cut_at(duration) for record in records]
    return ShakenFrame(*records)


_GENERATED = ShakenFrame(generate_record(1, peak=1.3), generate_record(2, peak=1.3))


def first_floor_peak(m: ArrayLike, k: ArrayLike, xi_ns: ArrayLike, xi_we: ArrayLike) -> Array:
    """The model of the bundled study: `ShakenFrame` under two generated records."""
    return _GENERATED(m, k, xi_ns, xi_we)
