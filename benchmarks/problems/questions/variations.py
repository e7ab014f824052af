"""Two studies that combine questions. Run this file for their answers, which use nothing of Rarefy's.

Each is Monte Carlo over the other inputs, with the Gumbel load integrated exactly.
"""

import numpy as np
from scipy import optimize, special, stats


def strut(A, E, G, Q):
    return {"stress": (G + Q) / A, "shortening": 100 * (G + Q) / (E * A)}


def hanger(wires, rust, deck, fittings, anchorage, Q, area, year):
    left = np.exp(-rust * np.reshape(year, (-1, 1))).mean(axis=1)
    return area * anchorage * wires.sum(axis=1) * left - deck.sum(axis=1) - fittings.sum(axis=1) - Q


def _gumbel(mean, std):
    scale = std * np.sqrt(6) / np.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale)


def _lognormal(rng, mean, cov, n):
    return rng.lognormal(np.log(mean / np.hypot(1, cov)), np.sqrt(np.log1p(cov**2)), n)


def strut_sweep(rng, n=8_000_000):
    fy, E = _lognormal(rng, 30, 0.12, n), _lognormal(rng, 210, 0.08, n)
    A, G = rng.normal(10, 1, n), rng.normal(100, 10, n)
    weights = stats.norm.pdf(100 * G / (E * A), 5.2, 0.05) * stats.norm.pdf(A, 9.6, 0.4) * (fy * A > G + 110)
    room = np.minimum(fy * A, 0.12 * E * A) - G
    return [np.average(_gumbel(load, 0.2 * load).sf(room), weights=weights) for load in (50, 60, 75, 90)]


def hanger_optimum(rng, n=300_000):
    shape = optimize.brentq(lambda k: stats.weibull_min(k).std() / stats.weibull_min(k).mean() - 0.15, 2, 20)
    wires = 30 / special.gamma(1 + 1 / shape) * rng.weibull(shape, (n, 16))
    strength, rust = _lognormal(rng, 1, 0.07, n) * wires.sum(axis=1), rng.gamma(4, 0.001, (n, 10))
    dead = rng.normal(12, 2.4, (n, 8)).sum(axis=1) + rng.uniform(2, 8, (n, 4)).sum(axis=1)
    left = np.array([strength * np.exp(-rust * year).mean(axis=1) for year in range(1, 31)])

    def excess(area):
        survival = np.exp(_gumbel(100, 20).logcdf(area * left - dead).sum(axis=0))
        return special.ndtri(survival.mean()) - 3.1

    return optimize.brentq(excess, 0.8, 1.2, xtol=1e-4)


if __name__ == "__main__":
    print(strut_sweep(np.random.default_rng(0)), hanger_optimum(np.random.default_rng(0)))
