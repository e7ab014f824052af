"""The figures of a sweep, a lifetime, evidence and an optimum."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import ndtri

from rarefy.arrays import Array, Record
from rarefy.reporting.style import FAILED, NEUTRAL, SAFE, legend_below, new_figure, shortened
from rarefy.result import Result
from rarefy.result.answer_lines import values_words
from rarefy.study import Study


def _bands(rows: list[Record]) -> dict[str, Array]:
    """Pf, low and high (3, n), of the whole and of each check."""
    checks = {name: [row["checks"][name] for row in rows] for name in rows[0].get("checks", {})}
    each = {"any check" if checks else "": rows} | checks
    return {name: np.array([[row["pf"], *row["interval"]] for row in own]).T for name, own in each.items()}


def _draw(axes: Axes, x: list[float], band: Array, label: str, marker: str = "") -> None:
    band = np.where(np.isfinite(band), band, np.nan)
    (line,) = axes.plot(x, band[0], marker=marker, label=shortened(label or "with its 95% band", 40))
    axes.fill_between(x, band[1], band[2], color=line.get_color(), alpha=0.25, linewidth=0)


def fragility_curve(result: Result) -> Figure | None:
    if not result.sweep:
        return None
    names = list(result.sweep[0]["parameters"])
    name = max(names, key=lambda each: len({row["parameters"][each] for row in result.sweep}))
    curves: dict[str, list[Record]] = {}
    for row in sorted(result.sweep, key=lambda row: row["parameters"][name]):
        curves.setdefault(values_words({k: v for k, v in row["parameters"].items() if k != name}), []).append(
            row
        )
    figure, (axes,) = new_figure(f"Pf against {shortened(name)}")
    for others, rows in curves.items():
        for check, band in list(_bands(rows).items())[: 1 if others else None]:
            x = [row["parameters"][name] for row in rows]
            _draw(axes, x, np.where(band[0] > 0, band, np.nan), others or check, "o")
    axes.set(xlabel=shortened(name), ylabel="Pf")
    if any(row["pf"] for row in result.sweep):
        axes.set_yscale("log")
    legend_below(figure, axes)
    return figure


def lifetime_curve(study: Study, result: Result) -> Figure | None:
    if not (result.lifetime and study.questions.lifetime):
        return None
    figure, (left, right) = new_figure("Reliability over the lifetime", panels=2)
    times, name = [row["time"] for row in result.lifetime], shortened(study.questions.lifetime.time)
    for check, band in _bands(result.lifetime).items():
        _draw(left, times, -ndtri(band), check)
    for target in sorted({each.target_beta for each in (study, *study.checks.values()) if each.target_beta}):
        left.axhline(target, color=NEUTRAL, linestyle="--", linewidth=1, label="target")
    rates = np.array([row["rate"] or np.nan for row in result.lifetime])
    right.plot(times, rates, ".", color=FAILED)
    left.set(xlabel=name, ylabel="beta")
    right.set(xlabel=name, ylabel="rate", yscale="log" if np.isfinite(rates).any() else "linear")
    legend_below(figure, left)
    return figure


def updated_inputs(result: Result) -> Figure | None:
    if not (inputs := result.details.get("evidence", {}).get("inputs")):
        return None
    figure, (axes,) = new_figure("The inputs before and after the evidence", height=1.8 + 0.35 * len(inputs))
    y = np.arange(len(inputs))
    mean, std = np.array([[each["scores"]["mean"], each["scores"]["std"]] for each in inputs]).T
    axes.errorbar(0 * y, y - 0.15, xerr=2, fmt="o", color=NEUTRAL, label="before")
    axes.errorbar(mean, y + 0.15, xerr=2 * std, fmt="o", color=SAFE, label="after")
    axes.set_yticks(y, [shortened(each["input"]) for each in inputs])
    axes.set(xlabel="standard normal score, by the distribution before", ylim=(len(y) - 0.5, -0.5))
    legend_below(figure, axes)
    return figure


def cost_against_beta(study: Study, result: Result) -> Figure | None:
    if not (optimum := result.optimum):
        return None
    figure, (axes,) = new_figure("Cost against beta")
    trail = [(each["beta_above_target"], each["cost"]) for each in optimum["trail"]]
    if trail:
        axes.plot(*zip(*trail, strict=True), ".", color=NEUTRAL, alpha=0.6, label="tried")
    pairs: list[tuple[Study, Result]] = [(study.checks[name], own) for name, own in result.checks.items()]
    margins = [
        -ndtri(np.clip([own.pf, *(own.interval or ())], 1e-20, 1 - 1e-12)) - each.target_beta
        for each, own in pairs or [(study, result)]
        if each.target_beta is not None
    ]
    beta, high, low = min(margins, key=lambda each: each[0])
    errors = [[beta - low], [high - beta]]
    axes.errorbar(
        beta, optimum["cost"], xerr=errors, fmt="o", color=SAFE, label="the answer, with its 95% band"
    )
    axes.axvline(0, color=FAILED, linestyle="--", linewidth=1, label="target")
    axes.set(xlabel="beta above its target, in the governing check", ylabel="cost")
    legend_below(figure, axes)
    return figure
