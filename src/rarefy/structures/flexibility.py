"""Concrete frames solved in NumPy: the same force-based elements as in OpenSees, at less cost.

Section strains are (axial strain, depth x curvature, width x curvature), and section stresses are their
conjugates per unit area, so that all sections share one set of fibres. Arrays of sections are
(3, sections along a member, members). A member's five deformations are its stretch and, in each plane of
bending, its two end rotations against the chord.
"""

import functools

import numpy as np
from scipy.linalg import LinAlgError, solveh_banded

from rarefy.arrays import Array
from rarefy.errors import ModelError
from rarefy.structures import concrete
from rarefy.structures.concrete import Frame, Layout

_MOST_ITERATIONS = 100
_STRAIN_TOLERANCE = 1e-9

# Five Gauss-Lobatto sections along a member.
_PLACES = (1 + np.sqrt(3 / 7) * np.array([0, -1, 0, 1, 0]) + np.array([-1, 0, 0, 0, 1])) / 2
_WEIGHTS = np.array([9, 49, 64, 49, 9]) / 180
# Section stresses per member force, (3, sections, 5).
_SPREAD = np.zeros((3, len(_PLACES), 5))
_SPREAD[0, :, 0] = 1
_SPREAD[1, :, 1:3] = _SPREAD[2, :, 3:5] = np.column_stack([_PLACES - 1, _PLACES])
_SUM_STRAINS = (_SPREAD * _WEIGHTS[:, None]).reshape(-1, 5)
_SUM_FLEXIBILITIES = np.einsum("isa,jsb,s->ijsab", _SPREAD, _SPREAD, _WEIGHTS).reshape(-1, 25)


class _Fibres:
    """Sums over the fibres of one material, as products with constant matrices."""

    def __init__(self, fibres: Array) -> None:
        y, z, share = fibres.T
        self.strain = np.column_stack([np.ones_like(y), -y, -z])
        self.stress = self.strain.T * share
        self.tangent = (self.stress[:, None] * self.strain.T).reshape(9, -1)


_CONCRETE, _STEEL = _Fibres(concrete.CONCRETE_FIBRES), _Fibres(concrete.STEEL_FIBRES)


class _Assembly:
    """The maps between a layout's free displacements and its members."""

    def __init__(self, layout: Layout) -> None:
        self.free = ~layout.fixed
        self.size = int(self.free.sum())
        # Held freedoms share one extra equation, which is dropped.
        numbers = np.where(self.free, self.free.cumsum().reshape(-1, 6) - 1, self.size)
        self.numbers = numbers[layout.ends].reshape(-1, 12)

        # Deformations, and then the twist, per end displacement, (members, 6, 12).
        along, shape = layout.axes[:, 0], np.zeros((len(layout.ends), 6, 4, 3))
        shape[:, 0, 0], shape[:, 0, 2], shape[:, 5, 1], shape[:, 5, 3] = -along, along, -along, along
        for row, sideways in ((1, layout.axes[:, 1]), (3, layout.axes[:, 2])):
            chord = (sideways / layout.lengths[:, None])[:, None]
            shape[:, row : row + 2, 0], shape[:, row : row + 2, 2] = chord, -chord
            shape[:, row, 1] = shape[:, row + 1, 3] = np.cross(along, sideways)
        self.shape = shape.reshape(-1, 6, 12)

        rows, columns = np.broadcast_arrays(self.numbers[:, :, None], self.numbers[:, None, :])
        self._lower = np.flatnonzero((columns <= rows) & (rows < self.size))
        rows, columns = rows.ravel()[self._lower], columns.ravel()[self._lower]
        self._band = int((rows - columns).max()) + 1
        self._in_band = columns * self._band + rows - columns

    def matrix(self, members: Array) -> Array:
        """The lower band, (band, free), of the sum of the members' matrices (members, 12, 12)."""
        sums = np.bincount(self._in_band, members.ravel()[self._lower], self.size * self._band)
        return np.asarray(sums.reshape(self.size, self._band).T)

    def vector(self, members: Array) -> Array:
        """The sum, (free,), of the members' end forces (members, 12)."""
        return np.asarray(np.bincount(self.numbers.ravel(), members.ravel(), self.size + 1)[:-1])


_assembly = functools.lru_cache(maxsize=4)(_Assembly)


class _Equations:
    """Equilibrium and compatibility of one frame, which are linear; only the sections are not."""

    def __init__(self, frame: Frame) -> None:
        self.assembly = assembly = _assembly(frame.layout)
        length, area = frame.layout.lengths, frame.width * frame.depth
        sizes = np.stack([np.ones_like(area), frame.depth, frame.width])
        self.shape = assembly.shape[:, :5] * (sizes[[0, 1, 1, 2, 2]] / length).T[:, :, None]
        self.volume = area * length
        self.end_forces = self.shape.mT * self.volume[:, None, None]

        twist = assembly.shape[:, 5:]
        self.linear = assembly.matrix(twist.mT * twist * (frame.torsion_stiffness / length)[:, None, None])
        self.linear[0] += frame.springs[assembly.free]

        # Each member carries its weight to its ends as a simply supported beam would.
        carried = np.zeros((len(length), 12))
        carried[:, 2] = carried[:, 8] = -frame.weight * length / 2
        self.loads = frame.loads[assembly.free] + assembly.vector(carried)
        sag = np.outer(_PLACES * (_PLACES - 1) / 2, length**2)
        per_load = np.stack([np.outer(0.5 - _PLACES, length), sag, sag])
        self.own_stress = per_load * (frame.member_loads.T / sizes / area)[:, None]

    def newton(self, strain: Array, stress: Array, tangent: Array) -> tuple[Array, Array, Array]:
        """Displacements (free,), section stresses and changes of strain, if the tangents were to hold."""
        members = len(self.volume)
        flexibility = _inverse(tangent)
        stiffness = np.linalg.inv((flexibility.reshape(-1, members).T @ _SUM_FLEXIBILITIES).reshape(-1, 5, 5))
        unforced = strain + (flexibility * (self.own_stress - stress)).sum(axis=1)
        slack = (unforced.reshape(-1, members).T @ _SUM_STRAINS)[:, :, None]

        per_deformation = self.end_forces @ stiffness
        matrix = self.linear + self.assembly.matrix(per_deformation @ self.shape)
        loads = self.loads + self.assembly.vector(per_deformation @ slack)
        moved = solveh_banded(matrix, loads, overwrite_ab=True, lower=True, check_finite=False)

        forces = stiffness @ (self.shape @ np.append(moved, 0.0)[self.assembly.numbers, None] - slack)
        balanced = self.own_stress + _SPREAD @ forces[:, :, 0].T
        return moved, balanced, (flexibility * (balanced - stress)).sum(axis=1)


def solve(frame: Frame) -> Array:
    """The joints' translations and rotations, (joints, 6), by Newton's method on all sections at once.

    Raises:
        ModelError: No equilibrium was found.
    """
    equations = _Equations(frame)
    strain = np.zeros_like(equations.own_stress)
    stress, tangent = _sections(strain, frame.strain_at_peak)
    volumes = np.outer(_WEIGHTS, equations.volume)
    for _ in range(_MOST_ITERATIONS):
        try:
            moved, balanced, change = equations.newton(strain, stress, tangent)
        except LinAlgError:
            break
        if np.abs(change).max() < _STRAIN_TOLERANCE:
            displacements = np.zeros(frame.loads.shape)
            displacements[equations.assembly.free] = moved
            return displacements
        # No material softens, so the energy is convex: shorten a step that ends far up its other side.
        work = volumes * change
        descent = np.vdot(balanced - stress, work)
        for share in 0.5 ** np.arange(20):
            stress, tangent = _sections(strain + share * change, frame.strain_at_peak)
            if np.vdot(stress - balanced, work) <= 0.5 * descent:
                break
        strain += share * change
    raise ModelError("No equilibrium was found: the loads are far beyond what the frame can carry.")


def _sections(strain: Array, strain_at_peak: float) -> tuple[Array, Array]:
    """Stresses (3, ...) and tangents (3, 3, ...) of sections that are loaded from rest to `strain`."""
    flat = strain.reshape(3, -1)
    # 1 where the concrete is unstressed, and 0 from its peak on.
    reserve = _CONCRETE.strain @ (flat / strain_at_peak) + 1
    uncracked = reserve <= 1
    reserve.clip(0, 1, out=reserve)
    stress = concrete.CONCRETE_STRENGTH * (_CONCRETE.stress @ (reserve * reserve - 1))
    tangent = 2 * concrete.CONCRETE_STRENGTH / strain_at_peak * (_CONCRETE.tangent @ (reserve * uncracked))

    elastic = _STEEL.strain @ (concrete.STEEL_MODULUS * flat)
    capped = elastic.clip(-concrete.STEEL_YIELD, concrete.STEEL_YIELD)
    stress += _STEEL.stress @ (capped + concrete.HARDENING * (elastic - capped))
    tangent += concrete.STEEL_MODULUS * (_STEEL.tangent @ np.where(elastic == capped, 1, concrete.HARDENING))
    return stress.reshape(strain.shape), tangent.reshape(3, *strain.shape)


def _inverse(symmetric: Array) -> Array:
    """By cofactors, which is many times quicker than LAPACK for matrices (3, 3, ...)."""
    (a, b, c), (_, d, e), (_, _, f) = symmetric
    first = [d * f - e * e, c * e - b * f, b * e - c * d]
    mixed = b * c - a * e
    cofactors = np.array([first, [first[1], a * f - c * c, mixed], [first[2], mixed, a * d - b * b]])
    return cofactors / (a * first[0] + b * first[1] + c * first[2])
