"""The figures of ensemble subset simulation: how well each level is classified, and where its points lie."""

from itertools import combinations

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from rarefy.reporting.style import new_figure
from rarefy.result import Result

_COLUMNS, _MOST_MATRICES, _MOST_LEVELS = 4, 12, 5


def confusion_matrices(result: Result) -> Figure | None:
    """Each level's matrix as it stood when the level was screened, or else those of the one fit."""
    levels = result.details.get("levels")
    shown = [
        (each["threshold"], each["confusion"])
        for each in (levels if isinstance(levels, list) else [])
        if "confusion" in each
    ] or [(each["threshold"], each["matrix"]) for each in result.details.get("confusion", [])]
    if not shown:
        return None
    shown = shown[-_MOST_MATRICES:]
    rows, columns = -(-len(shown) // _COLUMNS), min(len(shown), _COLUMNS)
    figure = Figure(figsize=(max(2.3 * columns, 4.6), 0.5 + 2.3 * rows), layout="constrained")
    figure.suptitle("The classifier on held-out calls")
    for k, (threshold, matrix) in enumerate(shown):
        axes, counts = figure.add_subplot(rows, columns, k + 1), np.array(matrix)
        shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
        axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
        for (i, j), count in np.ndenumerate(counts):
            axes.text(
                j, i, str(count), ha="center", va="center", color="white" if shares[i, j] > 0.6 else "k"
            )
        axes.set_xticks([0, 1], ["safe", "fails"])
        axes.set_yticks([0, 1], ["safe", "fails"], rotation=90, va="center")
        axes.set(xlabel="classifier", ylabel="model")
        right = np.trace(counts) / max(counts.sum(), 1)
        axes.set_title(f"at {threshold:.4g}: {right:.0%} right", fontsize="medium")
    return figure


def samples_by_level(result: Result) -> Figure | None:
    """Pairs of the three inputs that move most, at five levels or fewer."""
    record = result.details.get("samples_by_level")
    if not record or len(record["points"]) < 2:
        return None
    labels, count = record["inputs"], len(record["points"])
    pairs = list(combinations(range(len(labels)), 2))
    figure, panels = new_figure("The points of each level", max(len(pairs), 1))
    for level in np.unique(np.linspace(0, count - 1, _MOST_LEVELS).round().astype(int)):
        x = np.array(record["points"][level], dtype=float)
        style = {"color": colormaps["viridis"](0.9 * level / (count - 1)), "label": f"level {level + 1}"}
        for axes, (i, j) in zip(panels, pairs, strict=False):
            axes.plot(x[:, i], x[:, j], ".", markersize=4, **style)
            axes.set(xlabel=labels[i], ylabel=labels[j])
        if not pairs:
            panels[0].plot(x[:, 0], np.full(len(x), level + 1), "|", **style)
            panels[0].set(xlabel=labels[0], ylabel="level")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    return figure
