"""Further mechanical models with unlike inputs, kept apart from those on which methods are tuned.

Scalars arrive as (n,) and vectors as (n, size). A function that ends in `_all` returns what a solver would
print, and may leave the resistances to the study's formula. Its twin returns the one number that decides.
One that ends in `_gradient` adds that number's derivatives.
"""

from functools import cache

import numpy as np

_SLOPES = np.where(np.arange(14) < 6, 5, 3)  # of the S-N curve, which is flatter for the calm sea states
_KNEE = 52  # MPa, at ten million cycles


def weld_31_all(stress, cycles, concentration, endurance):
    """Miner's damage of a weld in each of 14 sea states."""
    return {
        "damage": cycles / (1e7 * endurance[:, None]) * (concentration[:, None] * stress / _KNEE) ** _SLOPES
    }


def weld_31(capacity, **inputs):
    return weld_31_all(**inputs)["damage"].sum(1) / capacity


def weld_31_gradient(stress, cycles, concentration, endurance, capacity):
    terms = weld_31_all(stress, cycles, concentration, endurance)["damage"] / capacity[:, None]
    value = terms.sum(1)
    gradient = {
        "stress": _SLOPES * terms / stress,
        "cycles": terms / cycles,
        "concentration": terms @ _SLOPES / concentration,
        "endurance": -value / endurance,
        "capacity": -value / capacity,
    }
    return {"value": value, "gradient": gradient}


@cache
def _chord():
    """Rayleigh's quotient of 1 to 8 half waves on 30 m: the load by each segment's EI, and by each spring."""
    waves = np.pi * np.arange(1, 9) / 30
    ends, frames = np.linspace(0, 30, 7)[:, None], np.linspace(3, 27, 9)[:, None]
    squares = np.diff(ends / 2 - np.sin(2 * waves * ends) / (4 * waves), axis=0)
    return squares * waves**2 / 15, np.sin(waves * frames) ** 2 / (15 * waves**2)


def chord_18_all(E, inertia, frame, dead, live):
    """Load factors of 8 buckling shapes of a half-through bridge's top chord, held by 9 U-frames."""
    by_bending, by_frame = _chord()
    return {"factor": (E[:, None] * inertia @ by_bending + frame @ by_frame) / (dead + live)[:, None]}


def chord_18(**inputs):
    return chord_18_all(**inputs)["factor"].min(1)


def chord_18_gradient(E, inertia, frame, dead, live):
    factors, load = chord_18_all(E, inertia, frame, dead, live)["factor"], dead + live
    by_bending, by_frame = (each.T[factors.argmin(1)] / load[:, None] for each in _chord())
    value = factors.min(1)
    gradient = {
        "E": (inertia * by_bending).sum(1),
        "inertia": E[:, None] * by_bending,
        "frame": by_frame,
        "dead": -value / load,
        "live": -value / load,
    }
    return {"value": value, "gradient": gradient}


_SPANS = np.array([6, 5, 7, 6, 4.5, 6, 7.5, 5, 6, 6.5, 5])


@cache
def _clay():
    """The field's modes under 12 footings in 4 layers, the stress there by each load, and the overburden."""
    footings = np.concatenate([[0], np.cumsum(_SPANS)])
    x, z = (each.ravel() for each in np.meshgrid(footings, [2.0, 4.0, 6.0, 8.0], indexing="ij"))
    values, vectors = np.linalg.eigh(np.exp(-np.abs(x[:, None] - x) / 14 - np.abs(z[:, None] - z) / 3))
    modes = (vectors * np.sign(vectors[0]) * np.sqrt(values)).T[::-1][:40]
    boussinesq = 1.5 / np.pi * z**3 / np.hypot(footings[:, None] - x, z) ** 5
    return modes, boussinesq, 20 + 9 * z


def footings_65_all(xi, dead, live, compression):
    """Consolidation settlements in mm of a row of 12 footings on 8 m of clay."""
    modes, boussinesq, overburden = _clay()
    strain = (
        compression[:, None]
        * np.exp(0.25 * xi @ modes)
        * np.log10(1 + (dead + live) @ boussinesq / overburden)
    )
    return {"settlement": 2000 * strain.reshape(-1, 12, 4).sum(2)}


def footings_65(**inputs):
    """The largest angular distortion, in mm a metre."""
    return (np.abs(np.diff(footings_65_all(**inputs)["settlement"])) / _SPANS).max(1)


@cache
def _gantry():
    """A cross-braced truss of 7 panels on three supports: its bars' cosines, lengths and nominal areas."""
    nodes = np.array([(3.0 * i, y) for i in range(8) for y in (0.0, 2.5)])
    panel = ((0, 2), (1, 3), (0, 3), (1, 2), (2, 3))
    bars = np.array([(0, 1)] + [(2 * k + a, 2 * k + b) for k in range(7) for a, b in panel])
    spans = nodes[bars[:, 1]] - nodes[bars[:, 0]]
    lengths, cosines = np.hypot(*spans.T), np.zeros((36, 16, 2))
    cosines[range(36), bars[:, 1]] = spans / lengths[:, None]
    cosines[range(36), bars[:, 0]] = -spans / lengths[:, None]
    free = np.setdiff1d(range(32), [0, 1, 17, 29])
    loading = np.zeros((9, 32))
    loading[range(8), range(3, 32, 4)], loading[8, 30] = -1, 1
    cosines, loading = cosines.reshape(36, 32)[:, free], loading[:, free]
    moved = np.linalg.solve(cosines.T / lengths @ cosines, np.append(np.full(8, 100.0), 40) @ loading)
    forces = cosines @ moved / lengths
    # Sized for 100 MPa in tension and 70 in compression, and rounded up to the next section.
    areas = np.ceil(np.maximum(np.maximum(forces / 0.1, -forces / 0.07), 500) / 150) * 150
    return cosines, loading, lengths, areas


def gantry_118_all(area, load, snow, braking):
    """Signed stresses in MPa of 36 bars."""
    cosines, loading, lengths, areas = _gantry()
    bars = (cosines[:, :, None] * cosines[:, None, :]).reshape(36, -1)
    stiffness = (area * areas / lengths @ bars).reshape(-1, 28, 28)
    forces = np.column_stack([load + snow[:, None], braking]) @ loading
    return {"stress": 1000 * np.linalg.solve(stiffness, forces[..., None])[..., 0] @ cosines.T / lengths}


def gantry_118(tension, compression, **inputs):
    stress = gantry_118_all(**inputs)["stress"]
    return np.maximum(stress / tension, -stress / compression).max(1)


def storeys_42_all(stiffness, weight, shape, speed, height):
    """Drift in mm and sway moment in kNm of 10 storeys under wind, with the P-delta effect."""
    shear, above = (
        np.cumsum(each[:, ::-1], axis=1)[:, ::-1] for each in (shape * speed[:, None] ** 2, weight)
    )
    height = height[:, None]
    drift = shear / (stiffness - above / height)
    return {"drift": 1000 * drift, "moment": shear * height + above * drift}


def storeys_42(resistance, **inputs):
    """The larger utilisation of the two checks."""
    outputs = storeys_42_all(**inputs)
    return np.maximum(outputs["drift"] / 20, outputs["moment"] / resistance).max(1)
