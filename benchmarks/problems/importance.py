"""Reference probabilities by importance sampling, with NumPy and SciPy alone.

The proposal is a mixture of unit normals about the design point of each failure mode. A tenth of it is the
inputs' own distribution, which bounds the weights and visits what the search has missed.
"""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml
from scipy import optimize, special

# Standard normal points (n, d) to the margin (n, modes) of each mode. A point fails where any is <= 0.
Margins = Callable[[np.ndarray], np.ndarray]

_DEFENSIVE = 0.1
_BATCH = 10_000
_STEP = 0.01
# A mode whose design point is this much further than the nearest has no share worth a component.
_FURTHER = 2.0


class Sampled(NamedTuple):
    pf: float
    cov: float
    samples: int


def read(path: Path) -> dict[str, Any]:
    return yaml.safe_load(path.read_text(encoding="utf-8"))


def dimension(study: Mapping[str, Any]) -> int:
    return sum(entry.get("size", 1) for entry in study["variables"].values())


def physical(study: Mapping[str, Any], u: np.ndarray) -> dict[str, np.ndarray]:
    """The independent variables of a study file at the points u (n, d), and its constants."""
    values, start = {name: np.array(value) for name, value in study.get("constants", {}).items()}, 0
    for name, entry in study["variables"].items():
        size = entry.get("size", 1)
        values[name] = _marginal(entry, u[:, start : start + size] if "size" in entry else u[:, start])
        start += size
    return values


def _marginal(entry: Mapping[str, Any], u: np.ndarray) -> np.ndarray:
    mean = np.array(entry["mean"], dtype=float)
    std = np.array(entry["std"]) if "std" in entry else np.abs(mean) * entry["cov"]
    match entry["distribution"]:
        case "normal":
            return mean + std * u
        case "lognormal":
            variance = np.log1p((std / mean) ** 2)
            return mean * np.exp(np.sqrt(variance) * u - variance / 2)
        case "gumbel":
            return mean - std * np.sqrt(6) / np.pi * (np.euler_gamma + np.log(-special.log_ndtr(u)))
        case "gamma":
            return std**2 / mean * special.gammainccinv((mean / std) ** 2, special.ndtr(-u))
        case "weibull":
            moments = 1 + entry["cov"] ** 2
            power = optimize.brentq(
                lambda p: special.gamma(1 + 2 * p) / special.gamma(1 + p) ** 2 - moments, 0.01, 5
            )
            return mean / special.gamma(1 + power) * (-special.log_ndtr(-u)) ** power
    raise ValueError(f"No reference can be computed with a {entry['distribution']} distribution.")


def design_points(margins: Margins, starts: np.ndarray) -> np.ndarray:
    """For each mode and each start (k, d), by damped Hasofer-Lind steps. They need only be near."""
    d = starts.shape[1]
    stencil = np.vstack([np.zeros(d), _STEP * np.eye(d)])

    def step(u: np.ndarray, mode: int) -> np.ndarray:
        g = margins(u + stencil)[:, mode]
        slope = (g[1:] - g[0]) / _STEP
        move = slope * (slope @ u - g[0]) / max(slope @ slope, 1e-300) - u
        return u + move * min(0.7, 1.5 / max(np.linalg.norm(move), 1e-9))

    searches = [(start, mode) for start in starts for mode in range(margins(starts).shape[1])]
    for steps in (6, 6):
        for _ in range(steps):
            searches = [(step(u, mode), mode) for u, mode in searches]
        # A search that cannot move has found a mode that never fails.
        searches = [(u, mode) for u, mode in searches if u.any()]
        nearest = min(np.linalg.norm(u) for u, _ in searches)
        searches = [(u, mode) for u, mode in searches if np.linalg.norm(u) < nearest + _FURTHER]
    return np.array([u for u, _ in searches])


def sample(
    margins: Margins, starts: np.ndarray, rng: np.random.Generator, cov: float = 0.005, most: int = 3_000_000
) -> Sampled:
    """Pf to the coefficient of variation `cov`. The samples that tune the mixture have no part in it."""
    centres = design_points(margins, starts)
    shares = special.ndtr(-np.linalg.norm(centres, axis=1))
    for _ in range(3):
        u, weights, owners = _failures(margins, centres, shares / shares.sum(), rng)
        owned = owners * weights[:, None]
        shares = owned.sum(0) + 1e-300
        # A mean of few points in many dimensions is mostly noise, so a centre moves only as they allow.
        count = shares**2 / ((owned**2).sum(0) + 1e-300)
        trust = count / (count + 2 * u.shape[1])
        centres = centres + trust[:, None] * (owned.T @ u / shares[:, None] - centres)
        shares = shares + 0.1 * shares.mean()
    total, squares, samples = 0.0, 0.0, 0
    while True:
        weights = _failures(margins, centres, shares / shares.sum(), rng)[1]
        total, squares, samples = total + weights.sum(), squares + weights @ weights, samples + _BATCH
        reached = np.sqrt(squares / total**2 - 1 / samples)
        if samples >= most or (reached <= cov and samples >= 5 * _BATCH):
            return Sampled(float(total / samples), float(reached), samples)


def _failures(
    margins: Margins, centres: np.ndarray, shares: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of one batch: the points that fail, their weights, and each component's part in each."""
    u = centres[rng.choice(len(centres), _BATCH, p=shares)] * (rng.random((_BATCH, 1)) > _DEFENSIVE)
    u += rng.standard_normal(u.shape)
    u = u[margins(u).min(1) <= 0]
    ratios = shares * np.exp(u @ centres.T - 0.5 * (centres**2).sum(1))
    mixture = ratios.sum(1)
    return u, 1 / (_DEFENSIVE + (1 - _DEFENSIVE) * mixture), ratios / mixture[:, None]


def margins_of(study: Mapping[str, Any], responses: Callable[..., np.ndarray], check: str = "") -> Margins:
    """From the responses (n,) or (n, modes) to a study's variables, and the study's or a check's limit."""
    limit = study["limit_state"]["checks"][check] if check else study["limit_state"]

    def margins(u: np.ndarray) -> np.ndarray:
        values = responses(**physical(study, u)).reshape(len(u), -1)
        return limit["fails_above"] - values if "fails_above" in limit else values - limit["fails_below"]

    return margins


def either_sign(values: np.ndarray) -> np.ndarray:
    """The modes of a limit on magnitudes."""
    return np.hstack([values, -values])


def with_checks(
    study: Mapping[str, Any], responses: Mapping[str, Callable[..., np.ndarray]]
) -> dict[str, Margins]:
    """The margins of each check, and under "" those of the whole study."""
    checks = {check: margins_of(study, own, check) for check, own in responses.items()}
    return {"": lambda u: np.hstack([margins(u) for margins in checks.values()]), **checks}


def report(problem: Callable[[str], tuple[dict[str, Margins], np.ndarray]], names: Iterable[str]) -> None:
    """Print the references of each named problem, which gives its margins and its starts."""
    for name in names:
        events, starts = problem(name)
        for check, margins in events.items():
            pf, cov, samples = sample(margins, starts, np.random.default_rng(0))
            print(f"{name}:{check} pf {pf:.4e} cov {cov:.4f} samples {samples}", flush=True)
