"""Models for the studies in this folder. Inputs arrive as (n,) or (n, size), and constants as numbers."""

import numpy as np


def three_constraints(X1, X2):
    return {
        "g1": X1**2 * X2 / 20 - 1,
        "g2": (X1 + X2 - 5) ** 2 / 30 + (X1 - X2 - 12) ** 2 / 120 - 1,
        "g3": 80 / (X1**2 + 8 * X2 + 5) - 1,
    }


def short_column(P, M, Y, b, h):
    return 1 - 4 * M / (b * h**2 * Y) - (P / (b * h * Y)) ** 2


def run_up(Tp, Hs, crest, level):
    return crest - level - Tp * np.sqrt(9.81 * Hs / (2 * np.pi)) / 3


def decaying(R, G, A, Q, year):
    return R * np.exp(-A * year) - G - Q


def tie(R, G, Q):
    return R - G - Q


def column(value):
    return np.reshape(value, (-1, 1))


def girder(E, spring, strength, decay, b, h, q, p, traffic, left, right, year):
    """A propped cantilever whose 12 segments lose depth with age: their utilisation, and the sag in mm."""
    x = np.arange(12) + 0.5
    depth = h * np.where(x < 5, column(left), column(right)) - column(decay * year) * (0.4 + x / 12)
    flexibility = 12 / (column(E) * b * depth**3)
    moment = -(q + column(traffic) * p) @ np.maximum(x[:, None] - x, 0)
    prop = -(moment * flexibility) @ (12 - x) / (flexibility @ (12 - x) ** 2 + 1 / spring)
    moment = moment + prop[:, None] * (12 - x)
    sag = -1000 * (moment * flexibility) @ np.maximum(np.arange(1, 12) - x[:, None], 0)
    return {"use": moment * 6 / (b * depth**2 * column(strength)), "sag": sag}
