"""What all figures share. They are made without pyplot, so they need no display and leave no state."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rarefy.study import Study

# Okabe and Ito's colours, which readers with any common colour blindness tell apart.
SAFE, FAILED, NEUTRAL = "#0072B2", "#D55E00", "#555555"


def new_figure(title: str, panels: int = 1, height: float = 3.8) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(6.8 if panels == 1 else 3.8 * panels, height), layout="constrained")
    figure.suptitle(title)
    axes = list(figure.subplots(1, panels, squeeze=False)[0])
    for each in axes:
        each.spines[["top", "right"]].set_visible(False)
    return figure, axes


def legend_below(figure: Figure, *panels: Axes) -> None:
    """Outside the axes, where it hides no point."""
    entries = {
        label: handle
        for axes in panels
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    handles, labels = list(entries.values()), list(entries)
    columns = len(labels) if sum(len(label) + 8 for label in labels) < 15 * figure.get_figwidth() else 3
    figure.legend(
        handles, labels, loc="outside lower center", ncols=max(columns, 1), frameon=False, fontsize="small"
    )


def response_name(study: Study) -> str:
    state = study.limit_state
    return "g" if state.fails_above is None and state.fails_below is None else "the response"


def shortened(name: str, most: int = 28) -> str:
    """A name that leaves room for the axes. Its end stays, since an index is there."""
    return name if len(name) <= most else f"{name[: most - 9]}…{name[-8:]}"
