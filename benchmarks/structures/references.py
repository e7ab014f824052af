"""Recompute the reference Pf of the bundled structures from calls of their true models.

    python benchmarks/structures/references.py dome_52 building_9

It uses none of Rarefy's estimators, since they are judged against these values.
"""

import argparse
import functools
import pkgutil
import time

import numpy as np
from scipy.special import logsumexp, ndtr, ndtri

from rarefy.structures.dome import apex_influence
from rarefy.study import load_study


class Model:
    """log(response / threshold) at points (n, d) in standard normal space; it is positive where they fail."""

    def __init__(self, study, suffix=""):
        self.inputs, self.state, self.calls = study.inputs, study.limit_state, 0
        self.response = pkgutil.resolve_name(self.state.python + suffix)

    def variables(self, u):
        return self.inputs.split(self.inputs.to_physical(u))

    def __call__(self, u):
        self.calls += len(u)
        named = self.variables(u)
        if self.state.vectorized:
            response = self.response(**named)
        else:
            response = [self.response(**{k: v[row] for k, v in named.items()}) for row in range(len(u))]
        if not (np.asarray(response) > 0).all():
            raise ArithmeticError("The model gave no positive response at a sampled point.")
        return np.log(np.divide(response, self.state.fails_above))


def mean_and_cov(terms):
    return np.mean(terms), np.std(terms, ddof=1) / np.sqrt(len(terms)) / np.mean(terms)


def design_point(model, iterations=4, step=0.02):
    """The point after a few Hasofer-Lind steps, and the slope there. Neither need be exact for sampling."""
    u = np.zeros(model.inputs.dimension)
    for _ in range(iterations):
        values = model(np.vstack([u, u + step * np.eye(len(u))]))
        gradient = (values[1:] - values[0]) / step
        u = (gradient @ u - values[0]) / (gradient @ gradient) * gradient
        u *= min(1, 3.5 / np.linalg.norm(u))  # the first step overshoots where the structure softens
    return u, np.linalg.norm(gradient)


def mixture(centres, shares, rng, count):
    """Points (count, d) from unit normals about the centres, and their importance weights."""
    u = rng.standard_normal((count, centres.shape[1])) + rng.choice(centres, count, p=shares)
    return u, np.exp(-logsumexp(u @ centres.T - (centres**2).sum(axis=1) / 2, b=shares, axis=1))


def about_the_origin(model):
    return np.zeros((1, model.inputs.dimension)), np.ones(1)


def about_the_design_point(model):
    """A quarter of the points stay about the origin, so that no weight exceeds 4."""
    return np.outer([1, 0], design_point(model)[0]), np.array([0.75, 0.25])


def about_weak_members(model):
    """The building's design point is a shallow beam, but any of its 27 columns can also be too thin."""
    centres, _ = about_the_design_point(model)
    thin = -3.5 * np.eye(27, model.inputs.dimension)
    return np.vstack([centres, thin]), np.array([0.55, 0.05, *[0.4 / 27] * 27])


def sampling(model, rng, density, samples):
    centres, shares = density(model)
    terms = []
    for _ in range(samples // 1000):
        u, weight = mixture(centres, shares, rng, 1000)
        terms.append(weight * (model(u) >= 0))
    return mean_and_cov(np.concatenate(terms))


def line_sampling(model, rng, lines):
    """Lines parallel to the design point's direction, each followed by secants to within 0.01."""
    centre, slope = design_point(model)
    beta = np.linalg.norm(centre)
    direction = centre / beta
    crossings = []
    for start in rng.standard_normal((lines, len(centre))):
        start -= (start @ direction) * direction
        distance, value = beta, model((start + beta * direction)[None])[0]
        move = np.clip(-value / slope, -1, 1)
        for _ in range(20):
            distance += move
            previous, value = value, model((start + distance * direction)[None])[0]
            move = np.clip(-value * move / (value - previous), -1, 1)
            if abs(move) < 0.01:
                break
        else:
            raise ArithmeticError("A line did not cross the limit state.")
        crossings.append(distance + move)
    return mean_and_cov(ndtr(-np.array(crossings)))


def dome(model, rng, solves, draws=100):
    """The response is linear in the loads, so a solve serves many draws, and the normal loads need none."""
    loads = [model.inputs.labels.index(f"F{i}") for i in range(1, 7)]
    mean, std, normal = model.inputs.mean[loads], model.inputs.std[loads], model.inputs.is_normal[loads]
    scale = std[~normal] * np.sqrt(6) / np.pi
    terms = []
    for _ in range(solves // 1000):
        named = model.variables(rng.standard_normal((1000, model.inputs.dimension)))
        influence = apex_influence(named["A"], named["E"])
        model.calls += 1000
        gumbel = rng.gumbel(mean[~normal] - np.euler_gamma * scale, scale, (draws, 1000, len(scale)))
        centre = influence[:, normal] @ mean[normal] + (influence[:, ~normal] * gumbel).sum(axis=-1)
        spread = np.linalg.norm(influence[:, normal] * std[normal], axis=1)
        terms.append(ndtr((centre - model.state.fails_above) / spread).mean(axis=0))
    return mean_and_cov(np.concatenate(terms))


def warren(model, rng, order):
    """The loads F1 and F2 in closed form, and E and A by Gauss-Hermite quadrature."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(order)
    mean, std = model.inputs.mean, model.inputs.std
    E, A = np.meshgrid(mean[2] + std[2] * nodes, mean[3] + std[3] * nodes)
    per_load = np.array([model.response(*unit, 1.0, 1.0) for unit in np.eye(2)])
    model.calls += 2
    failing = ndtr(
        (per_load @ mean[:2] - model.state.fails_above * E * A) / np.linalg.norm(per_load * std[:2])
    )
    return weights @ failing @ weights / (2 * np.pi), 0.0


METHODS = {
    **dict.fromkeys(("dome_52", "dome_52_tight", "dome_52_calm"), functools.partial(dome, solves=200_000)),
    "truss_16": functools.partial(sampling, density=about_the_design_point, samples=1_000_000),
    "warren_truss": functools.partial(warren, order=200),
    "bouc_wen_25": functools.partial(sampling, density=about_the_origin, samples=60_000),
    "fibre_frame": functools.partial(line_sampling, lines=1000),
    "building_9": functools.partial(sampling, density=about_weak_members, samples=20_000),
    "plate_steady": functools.partial(sampling, density=about_the_design_point, samples=160_000),
    "plate_transient": functools.partial(sampling, density=about_the_design_point, samples=25_000),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("studies", nargs="+", choices=METHODS)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    for name in arguments.studies:
        study = load_study(name)
        # OpenSees would take six times as long for the same numbers; cost.py compares the two.
        model, started = Model(study, "_numpy" if name == "building_9" else ""), time.process_time()
        pf, cov = METHODS[name](model, np.random.default_rng(arguments.seed))
        stated = study.reference and study.reference.pf
        print(
            f"{name}: Pf {pf:.4e}, cov {cov:.2%}, beta {-ndtri(pf):.3f}, {model.calls} calls, "
            f"{time.process_time() - started:.0f} CPU s; its file says {stated}",
            flush=True,
        )


if __name__ == "__main__":
    main()
