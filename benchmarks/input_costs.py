"""What the kinds of input cost: a sample's transform beside its plain twin's, and a large conditioned field.

Run `python -m benchmarks.input_costs`.
"""

import resource
import time

import numpy as np

from rarefy.study import Inputs

POINTS = 200_000
STRENGTH = {"distribution": "lognormal", "mean": 42, "std": 3}
LOAD = {"distribution": "gumbel", "mean": 10, "std": 2}
GAMMA = {"distribution": "gamma", "mean": 6, "std": 3}
TESTS = {"data": [312, 287, 341, 298, 325]}
GRADES = {"distribution": "discrete", "values": [1, 2, 3], "probabilities": [0.1, 0.6, 0.3]}


def nanoseconds(inputs: Inputs) -> float:
    u, times = np.random.default_rng(0).standard_normal((POINTS, inputs.dimension)), []
    for _ in range(4):
        start = time.process_time()
        inputs.to_physical(u)
        times.append(time.process_time() - start)
    return 1e9 * min(times) / POINTS


def transforms() -> None:
    """Each study has a lognormal, a Gumbel and the input in question."""
    twins = {
        "predictive lognormal": ({"distribution": "lognormal"} | TESTS, {"fit": "predictive"}),
        "predictive weibull": ({"distribution": "weibull"} | TESTS, {"fit": "predictive"}),
        "largest_of, gamma": (GAMMA, {"largest_of": 50}),
        "largest_of, lognormal": (STRENGTH, {"largest_of": 50}),
    }
    pairs = {name: (plain, plain | more) for name, (plain, more) in twins.items()}
    pairs |= {"poisson": (GAMMA, {"distribution": "poisson", "mean": 4}), "discrete": (GAMMA, GRADES)}
    rows = {name: [Inputs({"R": STRENGTH, "S": LOAD, "a": a}) for a in pair] for name, pair in pairs.items()}
    variables = {"R": STRENGTH, "S": LOAD, "a": LOAD}
    for family in ("gumbel", "clayton", "frank", "t"):
        copula = {"inputs": ["S", "a"], "family": family, "tau": 0.5, "degrees": 4 if family == "t" else None}
        rows[f"{family} copula"] = [Inputs(variables, [["S", "a", 0.5]]), Inputs(variables, copulas=[copula])]
    for name, pair in rows.items():
        plain, new = map(nanoseconds, pair)
        print(f"{name}: {new:.0f} ns a point, {new / plain:.1f} times its twin")


def large_field() -> None:
    rng = np.random.default_rng(0)
    places = rng.uniform(0, [100, 62.5], (200, 2))
    readings = [{"x": x, "y": y, "value": 55 + 10 * np.sin(x / 9) * np.cos(y / 7)} for x, y in places]
    field = {
        "grid": {"x": [0, 100, 400], "y": [0, 62.5, 250]},
        **{"correlation": "matern", "smoothness": 1.5, "length": 15, "terms": 200},
        **{"readings": readings, "reading_std": 2},
    }
    start = time.process_time()
    inputs = Inputs({"f": {"distribution": "lognormal", "mean": 55, "std": 12, "field": field}})
    seconds, peak = time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"{inputs.variables[0].note} It took {seconds:.0f} s and {peak:.2f} GB.")


if __name__ == "__main__":
    transforms()
    large_field()
