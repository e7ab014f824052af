"""CNN-GP against its targets and the baselines of Yin (2022), chapter 4.

    python -m benchmarks.cnn_gp accuracy [--studies plate_steady] [--seeds 3] [--encoding bars]
    python -m benchmarks.cnn_gp pf [--methods cnn_gp auto] [--seeds 3]
    python -m benchmarks.cnn_gp digits
    python -m benchmarks.cnn_gp propagation [--seeds 3]

With several seeds a figure is the median, and the worst follows in brackets. The plates' runs are kept in
the temporary folder. The exit code is 1 if a target is missed.
"""

import argparse
import hashlib
import pkgutil
import tempfile
import time
from pathlib import Path

import numpy as np

import rarefy
from rarefy import images
from rarefy.core.observations import Observations
from rarefy.run import stages
from rarefy.run.config import configure
from rarefy.structures import digits, plate

TRAINING_RUNS = {"plate_steady": 1600, "plate_transient": 2500}
TEST_RUNS = {"plate_steady": 8400, "plate_transient": 2500}
MEAN_RELATIVE_ERROR = {"plate_steady": 0.0067, "plate_transient": 0.0039}
MEAN_ERROR, STD_ERROR = 0.001, 0.02
PF_ERROR, PF_SECONDS = {"cnn_gp": 0.15, "auto": 0.05}, 600


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*titles):
    row(*titles)
    row(*["---"] * len(titles))


def cell(values, form, worst=max):
    if np.isnan(values).any():
        return ""
    return format(np.median(values), form) + (f" ({worst(values):{form}})" if len(values) > 1 else "")


def runs(study):
    """Random points and their responses, kept until the study or the solver changes."""
    count = TRAINING_RUNS[study.name] + TEST_RUNS[study.name]
    u = np.random.default_rng(2022).standard_normal((count, study.dimension))
    key = hashlib.sha256(study.fingerprint.encode() + Path(plate.__file__).read_bytes() + u.tobytes())
    path = Path(tempfile.gettempdir(), f"rarefy-{study.name}-{key.hexdigest()[:16]}.npy")
    if not path.exists():
        model = pkgutil.resolve_name(study.limit_state.python)
        np.save(path, model(**study.inputs.split(study.inputs.to_physical(u))))
    return u, np.load(path)


def predictions(study, u, y, new, seed, encoding):
    """Each method's name, with its responses and deviations at the new points."""
    from sklearn.model_selection import GridSearchCV
    from sklearn.svm import SVR

    observations = Observations.of(u, study.margin(y))

    def predict(trained, **settings):
        settings = {"method": "cnn_gp", "seed": seed, "enrichment": "none", **settings}
        run = stages.Run(study, configure(study, settings))
        reduction = trained or stages.reduce(run, observations)
        g, std = stages.train(run, observations, reduction).predict(new)
        return reduction, (run.context.problem.response(g), std)

    network, both = predict(None, reduction={"encoding": encoding})
    yield "CNN-GP", both
    yield "CNN alone", predict(network, surrogate="network")[1]
    yield (
        "GP on the terms",
        predict(None, reduction="none", surrogate={"kind": "gp", "max_points": len(y)})[1],
    )
    # The baselines read the expansion's terms, which a user's own images would not come with.
    z, scores = (
        study.inputs.standardise(study.inputs.to_physical(np.vstack([u, new]))),
        (y - y.mean()) / y.std(),
    )
    grid = {"C": [10, 100], "gamma": [0.03 / u.shape[1], 0.2 / u.shape[1]]}
    svr = GridSearchCV(SVR(epsilon=0.02), grid, cv=[(np.arange(200, 800), np.arange(200))]).fit(
        z[: len(u)], scores
    )
    yield "SVR on the terms", (y.mean() + y.std() * svr.predict(z[len(u) :]), np.zeros(len(new)))


def figures(true, mean, std):
    """Mean and largest relative error, R2, the errors of the moments (eq. 4.30 and 4.35), and coverage."""
    misses = np.abs(mean - true)
    return (
        np.mean(misses / true),
        np.max(misses / true),
        1 - np.mean(misses**2) / true.var(),
        abs(mean.mean() / true.mean() - 1),
        abs(np.sqrt(mean.var() + np.mean(std**2)) / true.std() - 1),
        np.mean(misses <= 1.96 * std) if std.any() else np.nan,
    )


def accuracy(arguments):
    met = True
    for name in arguments.studies:
        study, n, found = rarefy.load_study(name), TRAINING_RUNS[name], {}
        u, y = runs(study)
        print(
            f"\n{name}: {n} runs to train and {len(y) - n} to test; mean {y.mean():.2f}, std {y.std():.2f}\n"
        )
        for seed in range(arguments.seeds):
            order = np.random.default_rng(seed).permutation(len(y))
            seen, new = order[:n], order[n:]
            for method, each in predictions(study, u[seen], y[seen], u[new], seed, arguments.encoding):
                found.setdefault(method, []).append(figures(y[new], *each))
                if seed or arguments.encoding == "bars":
                    break  # the baselines run once
        header("method", "mean error", "largest", "R²", "error of the mean", "of the std", "95% band covers")
        forms = [(".3%", max), (".2%", max), (".5f", min), (".4%", max), (".3%", max), (".1%", min)]
        for method, rows in found.items():
            row(
                method, *(cell(values, *form) for values, form in zip(np.transpose(rows), forms, strict=True))
            )
        worst = np.max(found["CNN-GP"], axis=0)
        met &= bool((worst[[0, 3, 4]] <= [MEAN_RELATIVE_ERROR[name], MEAN_ERROR, STD_ERROR]).all())
    return met


def pf(arguments):
    header("method", "seed", "Pf", "error", "interval", "calls", "converged", "CPU s")
    study, met = rarefy.load_study("plate_steady"), True
    for method in arguments.methods:
        for seed in range(arguments.seeds):
            started = time.process_time()
            result = rarefy.estimate(study, method, seed=seed)
            seconds, error = time.process_time() - started, result.pf / study.reference.pf - 1
            interval = "{:.2e} to {:.2e}".format(*result.interval)
            row(
                method,
                seed,
                f"{result.pf:.3e}",
                f"{error:+.1%}",
                interval,
                result.calls,
                result.converged,
                round(seconds),
            )
            met &= abs(error) <= PF_ERROR[method] and seconds <= PF_SECONDS
    return met


def rotating_digits(arguments):
    """Each digit is used twice, and none is on both sides."""
    rng = np.random.default_rng(0)
    seen, new = (
        digits.spin(np.tile(half, (2, 1, 1)), rng)
        for half in np.split(rng.permutation(digits.mnist_digits()), 2)
    )
    with tempfile.TemporaryDirectory() as folder:
        surrogate = images.train(
            digits.write_folder(seen, Path(folder, "seen")), "omega", encoding=arguments.encoding
        )
        mean, std, _ = surrogate.predict(digits.write_folder(new, Path(folder, "new")))
    print(
        f"{surrogate}\n\nomega has the mean {new.omega.mean():.2f} and the std {new.omega.std():.2f} rad/s\n"
    )
    header("rms error", "R²", "error of the mean", "of the std", "95% band covers")
    _, _, r2, *shares = figures(new.omega, mean, std)
    row(
        f"{np.sqrt(np.mean((mean - new.omega) ** 2)):.2f} rad/s",
        f"{r2:.3f}",
        *(f"{each:.1%}" for each in shares),
    )
    return True


def without_threshold():
    """Studies, each with its response's mean and standard deviation."""
    normal = {"distribution": "normal", "mean": 0, "std": 0.1, "size": 25}
    uniform = {"distribution": "uniform", "lower": -np.pi, "upper": np.pi, "size": 3}
    ishigami = "sin(x[0]) + 7*sin(x[1])**2 + 0.1*x[2]**4*sin(x[0])"
    for name, x, formula, mean, variance in [
        ("lognormal, 25 inputs", normal, "exp(sum(x))", np.exp(0.125), np.exp(0.5) - np.exp(0.25)),
        ("Ishigami", uniform, ishigami, 3.5, 49 / 8 + np.pi**4 / 50 + np.pi**8 / 1800 + 0.5),
    ]:
        state = {"formula": formula, "threshold": "none"}
        yield {"name": name, "variables": {"x": x}, "limit_state": state}, mean, variance**0.5
    study = rarefy.load_study("plate_steady")
    mapping, y = study.to_mapping(), runs(study)[1]
    del mapping["reference"], mapping["limit_state"]["fails_above"]
    mapping["limit_state"]["threshold"] = "none"
    yield mapping, y.mean(), y.std()


def propagation(arguments):
    header("study", "method", "calls", "error of the mean / std", "of the std", "intervals hold", "converged")
    for study, mean, std in without_threshold():
        for method in ("auto", "monte_carlo"):
            results = [rarefy.estimate(study, method, seed=seed) for seed in range(arguments.seeds)]
            responses, errors, held = [result.details["response"] for result in results], [], 0
            for key, exact in (("mean", mean), ("std", std)):
                errors.append(cell([abs(each[key] - exact) / std for each in responses], ".1%"))
                held += sum(
                    low <= exact <= high for low, high in (each[f"{key}_interval"] for each in responses)
                )
            calls, converged = (
                cell([each.calls for each in results], ".0f"),
                sum(each.converged for each in results),
            )
            row(
                study["name"],
                method,
                calls,
                *errors,
                f"{held} of {2 * len(results)}",
                f"{converged} of {len(results)}",
            )
    return True


def main():
    parts = {"accuracy": accuracy, "pf": pf, "digits": rotating_digits, "propagation": propagation}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--studies", nargs="+", choices=TRAINING_RUNS, default=list(TRAINING_RUNS))
    parser.add_argument("--methods", nargs="+", choices=PF_ERROR, default=list(PF_ERROR))
    parser.add_argument("--encoding", choices=["grey", "bars"], default="grey")
    parser.add_argument("--seeds", type=int, default=1)
    arguments = parser.parse_args()
    raise SystemExit(0 if parts[arguments.part](arguments) else 1)


if __name__ == "__main__":
    main()
