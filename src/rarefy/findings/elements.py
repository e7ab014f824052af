"""Which elements of the vector outputs govern failure, and how often."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from rarefy.arrays import Array
from rarefy.core.layout import Layout
from rarefy.core.observations import Observations
from rarefy.study import Study

_MOST_LISTED = 20
_MOST_KEPT = 200_000  # failing calls; an estimator hands back a few thousand of them
_NUMBERS = 1 << 21  # outputs at a time
_TINY = 1e-150  # lets an element of zero govern


def element_shares(
    study: Study, layout: Layout, outputs: Callable[[Array], Array], u: Array
) -> dict[str, float]:
    """The leading elements' shares of Pf, from equally weighted failure points u (m, d).

    Args:
        outputs: gives (n, layout.width) at points (n, d), for no call.
    """
    if not _reads_a_vector(study, layout):
        return {}
    step = max(_NUMBERS // layout.width, 1)
    blocks = (u[start : start + step] for start in range(0, len(u), step))
    return _shares([label for block in blocks for label in _governing(study, layout, outputs(block), block)])


class GoverningElements:
    """For an estimator on the true model: notes the governing element of each call that fails."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._labels: dict[int, str | None] = {}

    def note(self, calls: Observations, g: Array) -> None:
        """g (n,) is this study's at the calls."""
        rows = np.flatnonzero((g <= 0) & ~calls.failed)[: _MOST_KEPT - len(self._labels)]
        if len(rows) and _reads_a_vector(self._study, calls.layout):
            labels = _governing(self._study, calls.layout, calls.outputs[rows], calls.u[rows])
            self._labels.update(zip((hash(point.tobytes()) for point in calls.u[rows]), labels, strict=True))

    def shares(self, failures: Array | None) -> dict[str, float]:
        keys = (hash(point.tobytes()) for point in (() if failures is None else failures))
        return _shares([self._labels[key] for key in keys if key in self._labels])


def _reads_a_vector(study: Study, layout: Layout) -> bool:
    return any(size and size > 1 for size in layout.only(study.reads).sizes)


def _governing(study: Study, layout: Layout, outputs: Array, u: Array) -> list[str | None]:
    """At each point the element that min or max picks or, of several with a slope, the largest term.

    A single number governs only where no element has a slope, since it may just scale them all.
    """
    named = layout.split(outputs)
    slopes = study.linearised(named, study.inputs.to_physical(u))[1]
    terms = np.zeros(outputs.shape)
    with np.errstate(all="ignore"):
        for name, slope in slopes.items():
            own = np.nan_to_num(np.abs(slope) * (np.abs(named[name]) + _TINY))
            terms[:, layout.columns(name)] = own.reshape(len(u), -1)
    of_vectors = terms * np.repeat(
        [size is not None for size in layout.sizes], [size or 1 for size in layout.sizes]
    )
    columns = np.where(of_vectors.any(axis=1), of_vectors.argmax(axis=1), terms.argmax(axis=1))
    return [
        layout.label(k) if found else None
        for k, found in zip(columns.tolist(), terms.max(axis=1), strict=True)
    ]


def _shares(labels: list[str | None]) -> dict[str, float]:
    counts = Counter(label for label in labels if label)
    return {label: count / len(labels) for label, count in counts.most_common(_MOST_LISTED)}
