"""The design-point methods against Yin's dissertation, against OpenTURNS, and against the true Pf.

    python -m benchmarks.design_point [dissertation] [openturns] [warnings] [--seeds N]

The exit code is 1 if a target is missed. `openturns` needs the `peers` extra.
"""

import argparse
from pathlib import Path
from statistics import median

import numpy as np
from scipy.special import ndtri

import rarefy
from rarefy.errors import MethodError

PROBLEMS = Path(__file__).parent / "problems"
METHODS = {
    **{name: {"method": name} for name in ("form", "sorm", "sospa", "dr_sospa", "dr_sospa_m")},
    "hdmr_sospa, 3 points": {"method": "hdmr_sospa", "estimator.points": 3},
    "hdmr_sospa, 5 points": {"method": "hdmr_sospa", "estimator.points": 5},
}

# Pf and calls in Yin (2022), tables 2.1, 2.3 and 2.5, and chapter 3 for the lognormal sum.
PUBLISHED = {
    "parabolic_100": {
        "form": (3.9966e-3, 404),
        "sospa": (6.3515e-3, 5555),
        "dr_sospa": (6.3044e-3, 146),
        "dr_sospa_m": (6.1501e-3, 146),
        "hdmr_sospa, 3 points": (1.792e-3, 201),
        "hdmr_sospa, 5 points": (1.0, 401),
    },
    "cantilever_215": {
        "form": (1.7964e-6, 648),
        "sospa": (1.9200e-6, 24084),
        "dr_sospa": (1.9201e-6, 301),
        "dr_sospa_m": (1.8926e-6, 301),
        "hdmr_sospa, 3 points": (1.8158e-6, 431),
        "hdmr_sospa, 5 points": (3.4526e-6, 861),
    },
    "dome_52": {
        "form": (5.7678e-3, 444),
        "sospa": (5.0481e-3, 6660),
        "dr_sospa": (4.9833e-3, 206),
        "dr_sospa_m": (4.8532e-3, 179),
        "hdmr_sospa, 3 points": (4.3053e-3, 221),
        "hdmr_sospa, 5 points": (4.6776e-3, 441),
    },
    "lognormal_sum_40": {"form": (2.152e-4, 164)},
}
HELD_TO_TARGET = ("form", "sospa", "dr_sospa")
MOST_INPUTS_FOR_A_HESSIAN = 200  # at 1,000 inputs it takes half a million calls, and OpenTURNS' two million


def header(*names):
    print()
    row(*names)
    row(*["---"] * len(names))


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def dissertation(seeds):
    """Target: Pf within 1% of the published value in at most 1.35 times its calls, on every seed."""
    header("Study", "Method", "Pf", "Published", "Error of Pf", "Calls: median, most", "Published", "Target")
    met = True
    for name, figures in PUBLISHED.items():
        study = rarefy.load_study(name)
        for method, (pf, calls) in figures.items():
            runs = [rarefy.estimate(study, **METHODS[method], seed=seed) for seed in range(seeds)]
            ours, spent = median(run.pf for run in runs), [run.calls for run in runs]
            verdict = "none"
            if method in HELD_TO_TARGET:
                within = all(abs(run.pf / pf - 1) <= 0.01 and run.calls <= 1.35 * calls for run in runs)
                verdict, met = "met" if within else "MISSED", met and within
            error = f"{ours / study.reference.pf - 1:+.1%}"
            cost = f"{median(spent):.0f}, {max(spent)}"
            row(f"`{name}`", method, f"{ours:.4e}", f"{pf:.5g}", error, cost, calls, verdict)
    return met


def peer(study, with_sorm):
    """OpenTURNS' design point (d,), calls to reach it, and beta by each formula; None if it finds no point.

    It shares Rarefy's map to standard normal space, and nothing else.
    """
    import openturns as ot

    from benchmarks.peers.openturns_subset import failure_event

    ot.Log.Show(ot.Log.NONE)
    calls, d = 0, study.dimension

    def g(u):
        nonlocal calls
        calls += len(u)
        with np.errstate(all="ignore"):
            return study.margin(study.response({}, study.inputs.to_physical(u)))

    event = failure_event(g, d)
    for solver in (ot.AbdoRackwitz(), ot.SQP(), ot.Cobyla())[: 3 if d <= 20 else 1]:
        calls = 0
        solver.setMaximumIterationNumber(200)
        solver.setMaximumCallsNumber(1000 + 50 * d)
        solver.setStartingPoint([0.0] * d)
        algorithm = ot.FORM(solver, event)
        try:
            algorithm.run()
        except (RuntimeError, TypeError):
            continue
        form = algorithm.getResult()
        point, spent = form.getStandardSpaceDesignPoint(), calls
        betas = {"form": form.getGeneralisedReliabilityIndex()}
        if with_sorm:
            sorm = ot.SORMResult(point, event, form.getIsStandardPointOriginInFailureSpace())
            for formula in ("Breitung", "Hohenbichler", "Tvedt"):
                try:
                    betas[formula.lower()] = -ndtri(getattr(sorm, f"getEventProbability{formula}")())
                except (RuntimeError, TypeError):  # its curvature condition fails
                    continue
        return np.array(point), spent, betas
    return None


def openturns(seeds):
    """Target: beta within 1e-3 of OpenTURNS' wherever both reach the same design point."""
    columns = ("form", "breitung", "hohenbichler", "tvedt")
    header("Problem", "beta", "OpenTURNS", *(f"Gap: {each}" for each in columns), "FORM's calls", "OpenTURNS")
    gaps = {each: [] for each in columns}
    for path in sorted((PROBLEMS / "public").glob("*.yml")):
        study = rarefy.load_study(path)
        with_sorm = study.dimension <= MOST_INPUTS_FOR_A_HESSIAN
        form, theirs = rarefy.estimate(study, "form"), peer(study, with_sorm)
        if theirs is None:
            row(path.stem, f"{form.beta:.4f}", "no point", *[""] * 4, form.calls, "")
            continue
        point, calls, betas = theirs
        ours, cells = {"form": form.beta}, ["another point", "", "", ""]
        if form.converged and np.linalg.norm(list(form.details["design_point_u"].values()) - point) < 0.05:
            if with_sorm:
                by_formula = rarefy.estimate(study, "sorm").details["pf_by_formula"]
                ours |= {formula: -ndtri(pf) for formula, pf in by_formula.items()}
            found = {each: abs(ours[each] - betas[each]) for each in ours.keys() & betas.keys()}
            cells = [f"{found[each]:.1e}" if each in found else "no value" for each in columns]
            for each, gap in found.items():
                gaps[each].append(gap)
        row(path.stem, f"{form.beta:.4f}", f"{betas['form']:.4f}", *cells, form.calls, calls)
    print()
    for each, values in gaps.items():
        print(f"{each}: {len(values)} problems, largest gap {max(values):.1e}")
    return all(gap <= 1e-3 for values in gaps.values() for gap in values)


def warnings(seeds):
    """How often a wrong Pf comes with no warning. Only the edge cases have a target: never."""
    header("Method", "Runs", "Within 25%", "of which warned", "Off, and warned", "Refused", "Off, and silent")
    paths = [
        path for suite in ("public", "hard", "edge") for path in sorted((PROBLEMS / suite).glob("*.yml"))
    ]
    studies = [(path, rarefy.load_study(path)) for path in paths]
    studies = [(path, study) for path, study in studies if study.dimension <= MOST_INPUTS_FOR_A_HESSIAN]
    silent = []
    for method, settings in METHODS.items():
        near = alarms = warned = refused = 0
        before = len(silent)
        for path, study in studies:
            for seed in range(seeds):
                try:
                    run = rarefy.estimate(study, **settings, seed=seed)
                except MethodError:
                    refused += 1
                    continue
                if study.reference.pf / 1.25 <= run.pf <= study.reference.pf * 1.25:
                    near, alarms = near + 1, alarms + bool(run.warnings)
                elif run.warnings:
                    warned += 1
                else:
                    silent.append(
                        (path, f"{method}, seed {seed}: Pf {run.pf:.3g}, true {study.reference.pf:.3g}")
                    )
        row(method, len(studies) * seeds, near, alarms, warned, refused, len(silent) - before)
    print()
    for path, text in silent:
        print(f"silent on {path.stem}: {text}")
    return not any(path.parent.name == "edge" for path, _ in silent)


def main():
    parts = {part.__name__: part for part in (dissertation, openturns, warnings)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", help="by default all three")
    parser.add_argument("--seeds", type=int, default=5, help="of the random probes")
    arguments = parser.parse_args()
    if not parts.keys() >= set(arguments.parts) or arguments.seeds < 1:
        parser.error(f"choose parts from {', '.join(parts)}, and at least one seed")
    met = [parts[name](arguments.seeds) for name in arguments.parts or parts]
    return 0 if all(met) else 1


if __name__ == "__main__":
    raise SystemExit(main())
