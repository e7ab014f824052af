"""The response's density, with and without the surrogate's own error."""

from matplotlib.figure import Figure

from rarefy.reporting.style import FAILED, NEUTRAL, SAFE, legend_below, new_figure
from rarefy.result import Result
from rarefy.study import Study


def response_density(study: Study, result: Result) -> Figure | None:
    response = result.details.get("response")
    if not response or not response["density"]:
        return None
    density, state = response["density"], study.limit_state
    figure, (axes,) = new_figure("Density of the response")
    label = f"aleatory: std {response['aleatory_std']:.4g}"
    axes.stairs(density["aleatory"], density["edges"], fill=True, color=SAFE, alpha=0.35, label=label)
    if response["epistemic_std"]:
        label = f"with the surrogate's error: std {response['std']:.4g}"
        axes.stairs(density["total"], density["edges"], color=SAFE, label=label)
    axes.axvline(response["mean"], color=NEUTRAL, linestyle=":", label=f"mean {response['mean']:.5g}")
    if state.has_threshold:
        axes.axvline(state.fails_above or state.fails_below or 0.0, color=FAILED, label="threshold")
    axes.set(xlabel="response", ylabel="density")
    legend_below(figure, axes)
    return figure
