"""Which of the calls that other runs have stored a surrogate should learn from."""

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from rarefy.core.observations import Observations
from rarefy.core.purpose import Purpose
from rarefy.evaluation import Evaluator
from rarefy.study import Inputs

_MOST_READ = 3000  # the latest; with many more, a sampling run has made them
_MOST_LEARNED = 450  # and d more; this leaves a surrogate room for the run's own calls
_AS_THEY_COME = 4  # one in so many is taken whatever its g, so that the whole range of the response is seen
_SAME_POINT = 0.05  # deviations an input; finite differences lie nearer than this to their base


def worth_learning(evaluator: Evaluator, inputs: Inputs, rng: np.random.Generator) -> Observations:
    """In their order. Whole stencils stay as such, and other finite differences are left out."""
    calls, d = evaluator.earlier_calls(rng, _MOST_READ), inputs.dimension
    if not len(calls):
        return calls
    v = inputs.correlate(calls.u)
    near = np.tril(
        cdist(*[v[:, evaluator.received]] * 2) < _SAME_POINT * np.sqrt(evaluator.received.sum()), -1
    )
    is_difference, bases = near.any(axis=1), near.argmax(axis=1)
    in_stencil = is_difference & ((np.abs(v - v[bases]) > 1e-9).sum(axis=1) == 1) & (d > 1)
    in_stencil &= np.bincount(bases[in_stencil], minlength=len(v))[bases] == d

    ordinary, most = np.flatnonzero(~is_difference), _MOST_LEARNED + d
    first, rest = np.split(ordinary, [most // _AS_THEY_COME])
    kept = in_stencil.copy()
    kept[
        np.r_[
            first,
            bases[in_stencil],
            rest[np.argsort(np.abs(calls.g[rest]), kind="stable")[: most - len(first)]],
        ]
    ] = True
    return replace(calls, purpose=np.where(in_stencil, Purpose.REUSED_STENCIL, Purpose.REUSED))[kept]
