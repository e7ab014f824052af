"""A shear frame whose stories follow the extended Bouc-Wen law, under ground motion. Units: kg, m, s."""

from dataclasses import dataclass

import numpy as np

from rarefy.arrays import Array, Mask

# C = MASS_DAMPING M + STIFFNESS_DAMPING K, from each frame's own masses and initial stiffnesses.
MASS_DAMPING = 0.02
STIFFNESS_DAMPING = 0.01


@dataclass(frozen=True)
class BoucWen:
    """Hysteresis with degradation and pinching, for A = n = 1; the defaults are those of Yin (2022)."""

    alpha: float = 0.04
    beta: float = 30.0
    gamma: float = 10.0
    delta_nu: float = 2000.0
    delta_eta: float = 2000.0
    zeta_s: float = 0.99
    q: float = 0.25
    p: float = 1000.0
    psi: float = 0.05
    delta_psi: float = 5.0
    lambda_: float = 0.5

    def slope(self, z: Array, energy: Array, direction: Array) -> Array:
        """dz/dd of the hysteretic displacement z, where the drift d moves in `direction` (+1 or -1).

        `energy` is the integral of z dd, in m2.
        """
        forward = z * direction
        nu = 1.0 + self.delta_nu * energy
        zeta1 = self.zeta_s - self.zeta_s * np.exp(-self.p * energy)
        zeta2 = (self.psi + self.delta_psi * energy) * (self.lambda_ + zeta1)
        offset = (forward - self.q / (self.beta + self.gamma) / nu) / zeta2
        pinching = 1.0 - zeta1 * np.exp(-offset * offset)
        softening = 1.0 - nu * (self.beta * forward + self.gamma * np.abs(z))
        return pinching * softening / (1.0 + self.delta_eta * energy)


def is_stable(mass: Array, stiffness: Array, step: float) -> Mask:
    """Which frames, (n,), have positive masses and stiffnesses and can be integrated with this step."""
    physical = ((mass > 0) & (stiffness > 0) & np.isfinite(mass)).all(axis=1)
    adjoining = stiffness + np.pad(stiffness[:, 1:], ((0, 0), (0, 1)))
    with np.errstate(all="ignore"):
        # Gershgorin's bound on the highest frequency, squared.
        highest = (2 * adjoining / mass).max(axis=1)
    # A mode of the scheme below begins to grow at 4; the margin is for stories that stiffen as they unload.
    return physical & (highest * step * (step + 4 * STIFFNESS_DAMPING) < 3.5)


def first_floor_history(mass: Array, stiffness: Array, ground: Array, step: float, law: BoucWen) -> Array:
    """Integrate M x'' + C x' + alpha K x + (1 - alpha) K z = -M 1 ag from rest.

    Central differences advance x, and the midpoint rule advances z. Both are of second order, and a
    step evaluates the law once.

    Args:
        mass: Floor masses from the ground up, (n, stories).
        stiffness: Initial story stiffnesses, (n, stories).
        ground: Ground acceleration of each frame, (times, n).
        step: The time between two rows of `ground`; see `is_stable`.
        law: The stories' hysteresis.

    Returns:
        The first floor's displacement relative to the ground, (times, n).
    """
    # Flat arrays, story after story: the story above is then a plain slice, which is quickest.
    n = len(mass)
    k = stiffness.T.ravel()
    elastic, hysteretic, viscous = law.alpha * k, (1 - law.alpha) * k, STIFFNESS_DAMPING / step * k
    drag = MASS_DAMPING * step / 2
    carried, travel = (1 - drag) / (1 + drag), step**2 / (1 + drag)
    compliance, shaking = travel / mass.T.ravel(), travel * ground

    drift, z, energy, change = np.zeros((4, k.size))
    slope = np.ones(k.size)
    # Each floor's move in one step and each story's shear, padded for the ground and the roof.
    moved, shear = np.zeros((2, k.size + n))
    floors, below, own, above = moved[n:], moved[:-n], shear[:-n], shear[n:]
    by_story = floors.reshape(-1, n)
    by_story += shaking[0] / 2  # so that the velocity at time zero is zero
    history = np.zeros(ground.shape)

    for time in range(len(ground) - 1):
        by_story -= shaking[time]
        previous, change = change, floors - below
        half = 0.5 * change
        middle = z + slope * half
        slope = law.slope(middle, energy + z * half, np.sign(change))
        z += slope * change
        energy += middle * change
        drift += change
        history[time + 1] = drift[:n]

        # The drift's velocity at the end of the step is extrapolated from the last two steps.
        np.add(elastic * drift + hysteretic * z, viscous * (change + half - 0.5 * previous), out=own)
        floors *= carried
        floors += compliance * (above - own)
    return history
