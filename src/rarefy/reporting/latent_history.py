"""The latent space at the start of the enrichment, midway and at the end."""

import numpy as np
from matplotlib.figure import Figure

from rarefy.arrays import Record
from rarefy.reporting.style import FAILED, SAFE, legend_below, new_figure
from rarefy.result import Result

_STYLES: dict[str, Record] = {
    "safe": {"label": "population, predicted safe", "marker": ".", "color": SAFE, "alpha": 0.25},
    "failing": {"label": "population, predicted to fail", "marker": ".", "color": FAILED, "alpha": 0.4},
    "design": {"label": "first design", "marker": "o", "color": "0.35", "markerfacecolor": "none"},
    "added": {"label": "added calls", "marker": "^", "color": "black"},
}


def latent_history(result: Result) -> Figure | None:
    """From `details["latent_history"]`. With one latent variable, each kind of point has a row."""
    pictures = result.details.get("latent_history")
    if not pictures:
        return None
    figure, panels = new_figure("The latent space as calls are added", len(pictures), height=4.4)
    plane = len(pictures[0]["design"][0]) > 1
    for axes, picture in zip(panels, pictures, strict=True):
        for row, (kind, style) in enumerate(_STYLES.items()):
            if len(z := np.array(picture[kind], dtype=float)):
                heights = z[:, 1] if plane else np.full(len(z), row)
                axes.plot(z[:, 0], heights, linestyle="", ms=3.5, mew=0.5, **style)
        axes.set(title=f"{picture['calls']} calls, Pf = {picture['pf']:.2e}", xlabel="latent variable 1")
        axes.title.set_fontsize("medium")
        if axes is not panels[0]:
            axes.sharex(panels[0])
            axes.sharey(panels[0])
    panels[0].autoscale()
    if plane:
        panels[0].set_ylabel("latent variable 2")
    else:
        panels[0].set_yticks([])
    legend_below(figure, *panels)
    return figure
