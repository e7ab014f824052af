"""The studies of Nguyen, Dang and Nguyen, repeated with `a_ess` and `ess`. Each section prints a table.

    python benchmarks/ensemble_subset.py targets warren_truss fibre_frame --runs 20
    python benchmarks/ensemble_subset.py ablation warren_truss --runs 5

Runs are kept in --folder, so that sections share them. Empty it after a change to the methods.
"""

import argparse
import dataclasses
import functools
import json
import pkgutil
import time
from pathlib import Path

import numpy as np
from scipy.special import ndtri

import rarefy
from rarefy.enrichment.levels import Options
from rarefy.enrichment.screening_chains import ScreenedStep
from rarefy.numerics.sampling.generations import Generation
from rarefy.surrogates.stacked_classifier import LEARNERS

SAMPLES, LEVEL_PROBABILITY = 300, 0.3
SPREAD = Options(kind="levels").spread
SUBSET = {"method": "subset", "estimator.samples": SAMPLES, "estimator.level_probability": LEVEL_PROBABILITY}
A_ESS = {"method": "a_ess"}
HEADER = (
    "Study | Variant | Runs | Mean error in beta | Worst | Mean Pf over reference | Covered | Mean calls | "
    "Held-out failures found | CPU s"
)


@functools.cache
def load(name):
    """The frames run on the NumPy solver, which gives OpenSees's numbers sooner."""
    study = rarefy.load_study(name)
    if name not in ("fibre_frame", "building_9"):
        return study
    state = dataclasses.replace(study.limit_state, python=study.limit_state.python + "_numpy")
    return dataclasses.replace(study, limit_state=state)


def runs(options, name, settings):
    found = []
    for seed in range(options.runs):
        words = [name, *(f"{key}={value}" for key, value in sorted(settings.items())), str(seed)]
        path = options.folder / f"{','.join(words)}.json"
        if not path.exists():
            started = time.process_time()
            result = rarefy.estimate(load(name), seed=seed, **settings).to_dict()
            path.write_text(json.dumps({**result, "cpu": time.process_time() - started}))
        found.append(json.loads(path.read_text()))
    return found


def row(options, name, label, settings):
    found, reference = runs(options, name, settings), load(name).reference.pf
    pf, low, high = np.array([(each["pf"], *each["interval"]) for each in found]).T / reference
    errors = np.abs(ndtri(pf * reference) / ndtri(reference) - 1)
    matrices = [
        level["confusion"] for each in found for level in each["details"]["levels"] if "confusion" in level
    ]
    matrices = matrices or [
        entry["matrix"] for each in found for entry in each["details"].get("confusion", [])
    ]
    within = np.sum(matrices, axis=0)[1] if matrices else None
    cells = [
        f"`{name}`",
        label,
        len(found),
        f"{errors.mean():.1%}",
        f"{errors.max():.1%}",
        f"{pf.mean():.2f}" + (f" ± {pf.std(ddof=1) / len(pf) ** 0.5:.2f}" if len(pf) > 1 else ""),
        int(((low <= 1) & (high >= 1)).sum()),
        f"{np.mean([each['calls'] for each in found]):.0f}",
        "" if within is None else f"{within[1] / within.sum():.0%}",
        f"{np.median([each['cpu'] for each in found]):.1f}",
    ]
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def table(variants):
    def section(options):
        print(f"| {HEADER} |\n" + "| --- " * len(HEADER.split("|")) + "|")
        for name in options.studies:
            for label, settings in variants(options).items():
                row(options, name, label, settings)

    return section


def exact_screen(options):
    """Each rule with a screen that is never wrong, which leaves the rule's own bias. For cheap models."""
    print("| Study | Rule | Runs | Mean Pf over reference | Mean calls |\n" + "| --- " * 5 + "|")
    for name in options.studies:
        for rule in ("stay", "redraw"):
            rngs = map(np.random.default_rng, range(options.runs))
            pf, calls = np.array([_exactly_screened(load(name), rule, rng) for rng in rngs]).T
            pf /= load(name).reference.pf
            ratio = f"{pf.mean():.2f} ± {pf.std(ddof=1) / len(pf) ** 0.5:.2f}"
            print(f"| `{name}` | `{rule}` | {len(pf)} | {ratio} | {calls.mean():.0f} |", flush=True)


def _exactly_screened(study, rule, rng):
    model = pkgutil.resolve_name(study.limit_state.python)

    def g(u):
        return study.margin(model(**study.inputs.split(study.inputs.to_physical(u))))

    u = rng.standard_normal((SAMPLES, study.dimension))
    points, pf, calls = Generation.independent(u, g(u)), 1.0, SAMPLES
    while (bound := points.threshold(LEVEL_PROBABILITY)) > 0:
        pf *= points.within(bound).mean()
        step = ScreenedStep(g, lambda u, bound=bound: 1.0 * (g(u) <= bound), bound, rule, SPREAD, rng)
        points = points.descend(bound, SAMPLES, step, rng)
        calls += step.called
    return pf * points.within(0).mean(), calls


def curve(options):
    """Beta against the threshold: the mean and the 90% band of the runs, beside plain subset simulation."""
    from matplotlib.figure import Figure

    print("| Study | Threshold | `a_ess`, mean | 90% band | `subset`, mean |\n" + "| --- " * 5 + "|")
    figure = Figure(figsize=(4.2 * len(options.studies), 3.8), layout="constrained")
    for axes, name in zip(
        figure.subplots(1, len(options.studies), squeeze=False)[0], options.studies, strict=True
    ):
        ours, plain = (
            [
                np.array(sorted((level["threshold"], level["beta"]) for level in each["details"]["levels"])).T
                for each in runs(options, name, settings)
            ]
            for settings in (A_ESS, SUBSET)
        )
        grid = np.linspace(max(c[0, 0] for c in ours + plain), min(c[0, -1] for c in ours + plain), 41)
        betas, beside = (np.array([np.interp(grid, *c) for c in curves]) for curves in (ours, plain))
        low, high = np.quantile(betas, [0.05, 0.95], axis=0)
        axes.fill_between(grid, low, high, alpha=0.2, label=f"90% of {len(ours)} runs")
        axes.plot(grid, betas.mean(axis=0), label="a_ess")
        axes.plot(grid, beside.mean(axis=0), "--", label="subset")
        axes.plot(
            load(name).limit_state.fails_above, -ndtri(load(name).reference.pf), "ko", label="reference"
        )
        axes.set(title=name, xlabel="threshold", ylabel="beta")
        axes.legend(frameon=False)
        for k in (0, 20, 40):
            band = f"{low[k]:.2f} to {high[k]:.2f}"
            print(
                f"| `{name}` | {grid[k]:.3g} | {betas[:, k].mean():.2f} | {band} |",
                f"{beside[:, k].mean():.2f} |",
            )
    figure.savefig(options.folder / "beta_against_threshold.png", dpi=110)


SECTIONS = {
    "targets": table(lambda _: {"`a_ess`": A_ESS, "`subset`": SUBSET}),
    "ess": table(lambda given: {"`ess`": {"method": "ess", "design.size": given.design}}),
    "rules": table(
        lambda _: {f"`{rule}`": {**A_ESS, "enrichment.screening": rule} for rule in ("redraw", "delayed")}
    ),
    "ablation": table(
        lambda _: {"all six": A_ESS} | {f"without `{n}`": {**A_ESS, "surrogate.without": n} for n in LEARNERS}
    ),
    "sweep": table(
        lambda _: {
            f"{size} a level": A_ESS if size == SAMPLES else {**A_ESS, "design.size": size}
            for size in (100, 200, 300, 600)
        }
    ),
    "exact_screen": exact_screen,
    "curve": curve,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("section", choices=SECTIONS)
    parser.add_argument("studies", nargs="+")
    parser.add_argument("--runs", type=int, default=20, help="one seed each, from 0")
    parser.add_argument("--design", type=int, default=30_000, help="the calls of `ess`")
    parser.add_argument("--folder", type=Path, default=Path("benchmarks/results/ensemble_subset"))
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    SECTIONS[options.section](options)


if __name__ == "__main__":
    main()
