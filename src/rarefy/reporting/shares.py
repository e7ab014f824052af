"""Each variable's share in failure, with a vector as one bar and its elements beside it."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from rarefy.arrays import Array
from rarefy.reporting.style import NEUTRAL, SAFE, new_figure, shortened
from rarefy.result import Result
from rarefy.study import Study, Variable

_MOST_BARS, _MOST_VECTORS = 12, 3
_NOTABLE = 0.02  # the share from which a vector's elements are drawn


def importance(study: Study, result: Result) -> Figure | None:
    shares = np.array([result.importance.get(label) or 0.0 for label in study.inputs.labels])
    if not shares.any() or study.dimension == 1:
        return None
    ranked = sorted(study.inputs.variables, key=lambda each: -shares[each.columns].sum())
    vectors = [each for each in ranked if (each.size or 1) > 1 and shares[each.columns].sum() >= _NOTABLE]
    vectors = vectors[:_MOST_VECTORS]
    bars = [(_name(each), float(shares[each.columns].sum())) for each in ranked]
    rest = bars[_MOST_BARS:] if len(bars) > _MOST_BARS + 1 else []
    if rest:
        bars[_MOST_BARS:] = [(f"{len(rest)} others", sum(share for _, share in rest))]

    heights = [0.5 + 0.22 * len(bars)] * (len(bars) > 1) + [1.5] * len(vectors)
    figure, (placeholder,) = new_figure("Share of each variable in failure", height=0.5 + sum(heights))
    placeholder.remove()
    panels = list(figure.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0])
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
    if len(bars) > 1:
        _draw_bars(panels.pop(0), bars, bool(rest))
    for axes, vector in zip(panels, vectors, strict=True):
        _draw_elements(axes, vector, shares[vector.columns])
    return figure


def _name(variable: Variable) -> str:
    parts = "terms" if variable.field else "inputs"
    return shortened(variable.name) + (f" ({variable.size} {parts})" if (variable.size or 1) > 1 else "")


def _draw_bars(axes: Axes, bars: list[tuple[str, float]], ends_in_rest: bool) -> None:
    names, shares = zip(*bars, strict=True)
    colours = [SAFE] * (len(bars) - 1) + [NEUTRAL if ends_in_rest else SAFE]
    drawn = axes.barh(range(len(bars)), shares, color=colours)
    axes.bar_label(drawn, fmt="{:.1%}", padding=3, fontsize="small")
    axes.set_yticks(range(len(bars)), names)
    axes.invert_yaxis()
    axes.margins(x=0.12, y=0.02)
    axes.xaxis.set_major_formatter(_percent)


def _draw_elements(axes: Axes, vector: Variable, shares: Array) -> None:
    # The outline keeps one large element in sight where elements are narrower than a pixel.
    axes.stairs(shares, np.arange(len(shares) + 1) - 0.5, fill=True, color=SAFE)
    axes.stairs(shares, np.arange(len(shares) + 1) - 0.5, color=SAFE, linewidth=0.8)
    leading = [k for k in np.argsort(-shares, kind="stable")[:3] if shares[k] > 1.5 * shares.mean()]
    named = ", ".join(f"[{k}] {100 * shares[k]:.2g}%" for k in leading)
    title = f"Within {shortened(vector.name)}: " + (f"led by {named}" if named else "none stands out")
    axes.set_title(title, fontsize="medium", loc="left")
    axes.set(
        xlabel="term" if vector.field else "index", xlim=(-0.5 - 0.01 * len(shares), 1.01 * len(shares) - 0.5)
    )
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter(_percent)


def _percent(share: float, _: float) -> str:
    return f"{100 * share:.3g}%"
