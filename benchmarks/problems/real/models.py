"""Small mechanical models whose inputs do not act alike, and whose failure is the worst of many responses.

Every function is vectorized: scalars arrive as (n,), vectors as (n, size). A function that ends in `_all`
returns what a solver would print, one column for each member, slip circle or time step. Its twin returns
only the worst, which is all that a method sees of a solver that prints one number. One that ends in
`_gradient` adds that number's derivatives, as an adjoint solver would.
"""

from functools import cache
from itertools import product

import numpy as np

_MIDDLES = np.arange(12) + 0.5  # of the girders' segments, in m
_STEP = 1e-30


def _modes(covariance, terms):
    """The leading Karhunen-Loève modes (terms, points), each scaled by its deviation."""
    values, vectors = np.linalg.eigh(covariance)
    values, vectors = values[::-1][:terms], vectors[:, ::-1][:, :terms]
    return (vectors * np.sign(vectors[0]) * np.sqrt(values)).T


def _plane_truss(nodes, bars, fixed):
    """The equilibrium matrix (bars, free freedoms), the lengths and the free freedoms."""
    nodes, rows = np.array(nodes, float), np.zeros((len(bars), 2 * len(nodes)))
    lengths = np.array([np.linalg.norm(nodes[b] - nodes[a]) for a, b in bars])
    for k, (a, b) in enumerate(bars):
        rows[k, 2 * b : 2 * b + 2] = (nodes[b] - nodes[a]) / lengths[k]
        rows[k, 2 * a : 2 * a + 2] = -rows[k, 2 * b : 2 * b + 2]
    free = [i for i in range(2 * len(nodes)) if i not in fixed]
    return rows[:, free], lengths, free


@cache
def _bridge():
    nodes = [(4 * i, 0) for i in range(7)] + [(4 * i + 2, 2) for i in range(6)]
    chords = [(i, i + 1) for i in range(6)] + [(7 + i, 8 + i) for i in range(5)]
    diagonals = [(i + k, 7 + i) for i in range(6) for k in (0, 1)]
    rows, lengths, free = _plane_truss(nodes, chords + diagonals, {0, 1, 13})
    forces = np.linalg.inv(rows.T)
    return forces[:, [free.index(2 * n + 1) for n in range(7, 13)]], forces[:, free.index(7)], lengths


def truss_23(E1, E2, A1, A2, P1, P2, P3, P4, P5, P6):
    """Midspan deflection in m, by virtual work."""
    by_load, by_unit, lengths = _bridge()
    work = np.column_stack([P1, P2, P3, P4, P5, P6]) @ by_load.T * by_unit * lengths
    return work[:, :11].sum(1) / (E1 * A1) + work[:, 11:].sum(1) / (E2 * A2)


@cache
def _bar():
    x = (np.arange(512) + 0.5) / 512
    return x, _modes(np.exp(-np.abs(x[:, None] - x) / 0.01), 150)


def diffusion_150(xi):
    """v(1) for -(a v')' = 1, v(0) = 0, v'(1) = 0, with a lognormal field a of mean 1 and deviation 0.1."""
    x, modes = _bar()
    variance = np.log(1.01)
    return np.exp(variance / 2 - np.sqrt(variance) * xi @ modes) @ (1 - x) / len(x)


@cache
def _tower():
    nodes = [(side * (3 - 0.25 * level), 4 * level) for level in range(9) for side in (-1, 1)]
    bars = [(2 * k + a, 2 * k + b) for k in range(8) for a, b in ((0, 2), (1, 3), (0, 3), (1, 2), (2, 3))]
    rows, lengths, _ = _plane_truss(nodes, bars, {0, 1, 2, 3})
    wind, weight = np.linspace(12, 26, 8)[None], np.full((1, 8), 20.0)
    nominal = np.abs(_tower_forces(rows, 1 / lengths[None], wind, weight))[0]
    return rows, lengths, np.maximum(nominal, 40) * (1 + 0.12 * np.cos(2.4 * np.arange(40)))


def _tower_forces(rows, stiffness, wind, weight):
    loads = np.zeros((len(wind), 32), wind.dtype)
    loads[:, 0::4], loads[:, 1::4], loads[:, 3::4] = wind, -weight, -weight
    matrices = (stiffness @ (rows[:, :, None] * rows[:, None, :]).reshape(40, -1)).reshape(-1, 32, 32)
    return np.linalg.solve(matrices, loads[..., None])[..., 0] @ rows.T * stiffness


def tower_97_all(area, strength, gust, weight, wind):
    """Utilisation of the 40 bars of a cross-braced lattice tower."""
    rows, lengths, sizes = _tower()
    forces = _tower_forces(rows, area * sizes / lengths, wind[:, None] * gust, weight)
    # Unlike abs, this carries a complex step.
    return {"use": forces * np.sign(forces.real) / (area * sizes * strength)}


def tower_97(**inputs):
    return tower_97_all(**inputs)["use"].max(1)


def _ground(x):
    return np.clip(10 - (x - 13) / 2, 5, 10)


@cache
def _slope():
    x, y = (each.ravel() for each in np.meshgrid(np.arange(0.5, 36), np.arange(0.5, 10)))
    x, y = x[y < _ground(x)], y[y < _ground(x)]
    arcs, angles = [], np.linspace(-1.5, 1.5, 1201)
    for cx, cy, low in product(range(14, 23, 2), (11, 13, 15, 17), (0.2, 1.2, 2.2, 3.2, 4.2)):
        r = cy - low
        px, py = cx + r * np.sin(angles), cy - r * np.cos(angles)
        px, py, along = (each[py < _ground(px)] for each in (px, py, angles))
        step = r * (angles[1] - angles[0])
        driving = 20 * np.sum((_ground(px) - py) * step * np.cos(along) * (cx - px))
        cells = np.argmin((px[:, None] - x) ** 2 + (py[:, None] - y) ** 2, axis=1)
        arcs.append(np.bincount(cells, minlength=len(x)) * step * r / driving)
    covariance = np.exp(-np.hypot((x[:, None] - x) / 15.3, (y[:, None] - y) / 1.7))
    return _modes(covariance, 60), np.array(arcs).T


def slope_60_all(xi):
    """Factors of safety of 100 slip circles in a 5 m clay slope, whose strength is a lognormal field."""
    modes, arcs = _slope()
    return {"safety": 30 * np.exp(0.29 * xi @ modes - 0.042) @ arcs}


def slope_60(xi):
    return slope_60_all(xi)["safety"].min(1)


@cache
def _impulse():
    t, omega, zeta = 0.05 * np.arange(200), 2 * np.pi, 0.05
    lag, damped = np.maximum(t[:, None] - t + 0.05, 0), omega * np.sqrt(1 - zeta**2)
    envelope = (t / 2.5) ** 2 * np.exp(2 - t / 1.25)
    return (np.exp(-zeta * omega * lag) * np.sin(damped * lag) / damped * envelope * np.sqrt(0.05)).T


def first_passage_200_all(noise):
    """Displacement at 200 steps of a linear oscillator under modulated white noise."""
    return {"sway": noise @ _impulse()}


def first_passage_200(noise):
    return np.abs(first_passage_200_all(noise)["sway"]).max(1)


@cache
def _harmonics():
    t, w = 0.04 * np.arange(200), 0.5 * np.arange(1, 41)
    ratio = (w / 12) ** 2
    amplitude = np.sqrt((1 + 1.44 * ratio) / ((1 - ratio) ** 2 + 1.44 * ratio))[:, None]
    waves = np.vstack([amplitude * np.cos(w[:, None] * t), amplitude * np.sin(w[:, None] * t)])
    return waves * (t / 2) * np.exp(1 - t / 2)


def yielding_82_all(phase, yield_force, intensity):
    """Displacement at 200 steps of a bilinear hysteretic oscillator under a modulated ground motion."""
    shaking = (phase @ _harmonics() * intensity[:, None]).T
    x, v, z, history = np.zeros(len(phase)), np.zeros(len(phase)), np.zeros(len(phase)), []
    for ground in shaking:
        v = v + 0.04 * (ground - 0.6 * v - 3.6 * x - z)
        x, z = x + 0.04 * v, np.clip(z + 32.4 * 0.04 * v, -yield_force, yield_force)
        history.append(x)
    return {"sway": np.column_stack(history)}


def yielding_82(**inputs):
    return np.abs(yielding_82_all(**inputs)["sway"]).max(1)


def _propped_moments(loads, flexibility, spring):
    """Bending moments (n, 12) of a cantilever of 12 segments of 1 m, with a spring under its tip."""
    moment = -loads @ np.maximum(_MIDDLES[:, None] - _MIDDLES, 0)
    lever = 12 - _MIDDLES
    prop = -(moment * flexibility) @ lever / (flexibility @ lever**2 + 1 / spring)
    return moment + prop[:, None] * lever


def girder_50(**inputs):
    """Deflection in mm of a propped cantilever of 12 segments, each with its own section and two loads."""
    b, h, q, p = (np.column_stack([inputs[f"{name}{i}"] for i in range(1, 13)]) for name in "bhqp")
    flexibility = 12 / (inputs["E"][:, None] * b * h**3)
    curvature = _propped_moments(q + p, flexibility, inputs["spring"]) * flexibility
    return -1000 * curvature @ np.maximum(7 - _MIDDLES, 0)


def girder(E, spring, strength, decay, b, h, q, p, traffic, left, right, year):
    """A propped cantilever that loses depth with age: 12 utilisations, and the sag in mm at 11 stations."""
    E, strength, traffic, left, right, loss = (
        np.reshape(value, (-1, 1)) for value in (E, strength, traffic, left, right, decay * year)
    )
    depth = h * np.where(_MIDDLES < 5, left, right) - loss * (0.4 + _MIDDLES / 12)
    flexibility = 12 / (E * b * depth**3)
    moment = _propped_moments(q + traffic * p, flexibility, spring)
    sag = -1000 * (moment * flexibility) @ np.maximum(np.arange(1, 12) - _MIDDLES[:, None], 0)
    return {"use": moment * 6 / (b * depth**2 * strength), "sag": sag}


def _with_gradient(model):
    """Adds derivatives by the complex step, which are exact to rounding.

    NumPy orders complex numbers by their real parts, so min and max pass on the governing element's.
    """

    def differentiated(**inputs):
        shapes = [np.shape(value) for value in inputs.values()]
        x = np.column_stack(list(inputs.values()))
        cuts = np.cumsum([np.prod(shape[1:], dtype=int) for shape in shapes])[:-1]

        def named(rows):
            parts = zip(inputs, np.split(rows, cuts, axis=1), shapes, strict=True)
            return {name: part.reshape(-1, *shape[1:]) for name, part, shape in parts}

        steps = 1j * _STEP * np.eye(x.shape[1])
        slopes = np.array([model(**named(point + steps)).imag / _STEP for point in x])
        return {"value": model(**inputs), "gradient": named(slopes)}

    return differentiated


truss_23_gradient = _with_gradient(truss_23)
diffusion_150_gradient = _with_gradient(diffusion_150)
girder_50_gradient = _with_gradient(girder_50)
tower_97_gradient = _with_gradient(tower_97)
slope_60_gradient = _with_gradient(slope_60)
