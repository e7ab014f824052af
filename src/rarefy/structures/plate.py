"""The thin plates of Yin (2022), sections 4.5.2 and 4.5.3. Units: m, s, K, W.

    rho Cp tz dT/dt - div(k tz grad T) + 2 hc (T - Ta) + 2 eps sigma (T^4 - Ta^4) = 0

The left edge is held at a temperature, and the others are insulated. The source gives no numbers, so all of
these are ours.
"""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.constants import Stefan_Boltzmann
from scipy.interpolate import make_interp_spline
from scipy.linalg.lapack import dpbsv
from skfem import Basis, ElementQuad2, LinearForm, MeshQuad

from rarefy.arrays import Array

LENGTH, WIDTH, THICKNESS = 1.0, 0.5, 0.01
DENSITY, CONVECTION, EMISSIVITY, AMBIENT = 8960.0, 1.0, 0.5, 300.0
PROBE = (0.5, 0.25)
END_TIME = 600.0

_NEWTON_STEPS = 50


class Plate:
    """A mesh of 2 `cells` by `cells` biquadratic elements, for fields on a grid of `shape` over the plate.

    scikit-fem evaluates the elements once. A solve is then a sparse product and a few banded factorisations.
    Capacity and losses are integrated at the nodes (Simpson's rule), which makes their matrices diagonal.
    """

    def __init__(self, shape: tuple[int, ...], cells: int) -> None:
        mesh = MeshQuad.init_tensor(np.linspace(0, LENGTH, 2 * cells + 1), np.linspace(0, WIDTH, cells + 1))
        basis = Basis(mesh, ElementQuad2(), intorder=4)
        # Numbered across the plate first: the band is narrow, and the held nodes come before the free ones.
        order, held = np.lexsort(basis.doflocs.round(9)[::-1]), 2 * cells + 1
        free = order[held:]
        number = np.argsort(order)[basis.element_dofs] - held

        self._x = basis.doflocs[0, free]
        self._areas = LinearForm(lambda v, _: v).assemble(basis)[free]
        self._probe = basis.probes(np.array(PROBE)[:, None]).toarray()[0, free]
        self._at_nodes = _Spline(shape, basis.doflocs[:, free])
        self._at_gauss_points = _Spline(shape, np.asarray(basis.global_coordinates()).reshape(2, -1))

        gradients = np.array([each[0].grad for each in basis.basis])
        terms = THICKNESS * np.einsum("iceq,jceq,eq->ijeq", gradients, gradients, basis.dx)
        point = np.arange(basis.dx.size).reshape(basis.dx.shape)
        row, column, point = np.broadcast_arrays(number[:, None, :, None], number[None, :, :, None], point)
        self._bands, size = int((row - column).max()) + 1, len(free)

        def operator(taken: np.ndarray, target: np.ndarray, count: int) -> sparse.csr_array:
            return sparse.csr_array((terms[taken], (target[taken], point[taken])), (count, basis.dx.size))

        lower = (row >= column) & (column >= 0)
        self._stiffness = operator(lower, column * self._bands + row - column, size * self._bands)
        self._coupling = operator((row >= 0) & (column < 0), row, size)

    def steady(self, k: Array, edge: float) -> float:
        """The probe's temperature by Newton's method, for a conductivity field and the edge's temperature."""
        band, load = self._conduction(k, edge)
        temperature = AMBIENT + (edge - AMBIENT) * np.exp(-2 * self._x / LENGTH)
        for _ in range(_NEWTON_STEPS):
            previous, temperature = temperature, self._linearised(band, load, temperature, 0.0)
            # Convergence is quadratic, so the error left is about the square of this.
            if not np.abs(temperature - previous).max() > 1e-6 * edge:
                return float(self._probe @ temperature)
        return np.nan

    def transient(self, k: Array, cp: Array, edge: float, steps: int) -> float:
        """The probe's temperature at `END_TIME`, from a start at `AMBIENT`.

        The second-order backward formula, with the radiation linearised about the last step. The steps grow
        with time, since the edge's temperature jumps at the start.
        """
        band, load = self._conduction(k, edge)
        capacity = DENSITY * THICKNESS * self._areas * self._at_nodes(cp)
        before = now = np.full(len(load), AMBIENT)
        last = np.inf
        for step in np.diff(END_TIME * np.linspace(0, 1, steps + 1) ** 1.5):
            ratio, rate = step / last, capacity / step
            stored = rate * ((1 + ratio) * now - ratio**2 / (1 + ratio) * before)
            after = self._linearised(band, load + stored, now, rate * ((1 + 2 * ratio) / (1 + ratio)))
            before, now, last = now, after, step
        return float(self._probe @ now)

    def _conduction(self, k: Array, edge: float) -> tuple[Array, Array]:
        """The free nodes' matrix in LAPACK's lower band storage, and the heat from the held edge."""
        values = self._at_gauss_points(k)
        return (self._stiffness @ values).reshape(-1, self._bands).T, -edge * (self._coupling @ values)

    def _linearised(self, band: Array, load: Array, about: Array, inertia: Array | float) -> Array:
        radiation = EMISSIVITY * Stefan_Boltzmann
        cubed = radiation * about * about * about
        matrix = band.copy(order="F")
        matrix[0] += self._areas * (2 * CONVECTION + 8 * cubed) + inertia
        gain = self._areas * (2 * (CONVECTION * AMBIENT + radiation * AMBIENT**4) + 6 * cubed * about)
        _, temperature, fault = dpbsv(matrix, load + gain, lower=1, overwrite_ab=1, overwrite_b=1)
        return np.full(len(load), np.nan) if fault else np.asarray(temperature)


class _Spline:
    """A positive field between its grid points: a bicubic spline of its logarithm, at the points (2, m)."""

    def __init__(self, shape: tuple[int, ...], points: Array) -> None:
        self._along_x, self._along_y = (
            make_interp_spline(np.linspace(0, side, count), np.eye(count), k=min(3, count - 1))(coordinates)
            for side, count, coordinates in zip((LENGTH, WIDTH), shape, points, strict=True)
        )

    def __call__(self, field: Array) -> Array:
        logarithm = np.log(np.where(field > 0, field, np.nan))
        return np.asarray(np.exp(np.einsum("mj,mj->m", self._along_x @ logarithm, self._along_y)))


_plate = cache(Plate)


def steady_temperature(k: ArrayLike, T_edge: ArrayLike, cells: float = 6) -> Array:
    """The probe's temperature (n,) for conductivities (n, nx, ny) and edge temperatures (n,)."""
    fields = np.asarray(k, dtype=float)
    plate = _plate(fields.shape[1:], int(cells))
    return np.array([plate.steady(*each) for each in zip(fields, np.asarray(T_edge), strict=True)])


def transient_temperature(
    k: ArrayLike, Cp: ArrayLike, T_edge: ArrayLike, cells: float = 6, steps: float = 40
) -> Array:
    """The same at `END_TIME`, with heat capacities (n, nx, ny) on the conductivity's grid."""
    fields = np.asarray(k, dtype=float)
    plate = _plate(fields.shape[1:], int(cells))
    cases = zip(fields, np.asarray(Cp, dtype=float), np.asarray(T_edge), strict=True)
    return np.array([plate.transient(*each, int(steps)) for each in cases])
