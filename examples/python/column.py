"""A pin-ended steel tube under an axial load (N, m)."""

import math


def resistances(strength, modulus, thickness, diameter, length):
    inner = diameter - 2 * thickness
    area = math.pi * (diameter**2 - inner**2) / 4
    inertia = math.pi * (diameter**4 - inner**4) / 64
    return {"squash": strength * area, "buckling": math.pi**2 * modulus * inertia / length**2}
