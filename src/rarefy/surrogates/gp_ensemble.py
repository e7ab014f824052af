"""An ensemble of Gaussian processes, led and calibrated by how its members predicted the latest calls.

- `smooth`: squared exponential over the inputs.
- `rough`: Matern 5/2, with a further part along the leading gradients of `smooth`.
- `products`: powers and products of unlike inputs, which joins if many inputs take many calls.
- `sign`: a classifier, which joins once calls aimed at the limit state stop landing near g = 0.

Many outputs are learned together instead, by `vector.process`.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar, cast

import numpy as np

from rarefy.arrays import Array, Indices, Mask, Record
from rarefy.core.differences import leading_directions, slopes
from rarefy.core.options import Feature, PartOptions
from rarefy.core.problem import Context, Problem
from rarefy.core.purpose import AIMED, TESTS, Purpose
from rarefy.core.threads import one_thread
from rarefy.core.training import Training
from rarefy.reduction import Reducer
from rarefy.reduction.planes import Planes, is_difference
from rarefy.reduction.subspace import Subspace
from rarefy.study import Inputs
from rarefy.surrogates import SurrogatePart
from rarefy.surrogates.ensemble.ensemble import (
    CONSTANT,
    RESTART_GROWTH,
    Ensemble,
    best_kernel,
    labels_of,
    lead,
    wideness,
)
from rarefy.surrogates.ensemble.kernel import Structure
from rarefy.surrogates.ensemble.member import Member
from rarefy.surrogates.ensemble.products import Products
from rarefy.surrogates.ensemble.record import TrackRecord
from rarefy.surrogates.vector.element import Variances
from rarefy.surrogates.vector.fitting import fit_process, load_process
from rarefy.surrogates.vector.process import VectorProcess

MOST_POINTS = 1100  # a fit then takes about five seconds
_SIGN_TESTS = 16
_PRODUCTS_INPUTS, _PRODUCTS_CALLS = 9, 40  # with fewer of either, the stationary kernels do as well
_PRODUCTS_TESTS = 8
_PRODUCTS_ERROR = 0.4  # of y's scatter; with more, the response is no such product, and its lead is luck
_PRODUCTS_LEAD = 0.15  # in the mean log density of a test, so that luck alone seldom changes the leader


class Options(PartOptions):
    uses_gradients: ClassVar[bool] = True

    def provides(self) -> set[Feature]:
        return {Feature.SURROGATE, Feature.DEVIATION, Feature.ENSEMBLE}

    def needs(self) -> set[Feature]:
        return {Feature.DESIGN}


def load(record: Record, problem: Problem, reducer: Reducer) -> Ensemble | VectorProcess:
    if "layout" in record:
        return load_process(record, problem, reducer)
    records = {name: TrackRecord(rows) for name, rows in record["records"].items()}
    bare = Ensemble(problem.inputs, reducer, **{**record, "members": {}, "records": records})
    points = bare.training_points()
    stored = dict(record["members"])
    products = stored.pop("products", None)
    kernels = {name: Member.load(each, problem.inputs, points) for name, each in stored.items()}
    members: dict[str, Member | Products] = {**kernels}
    if products:
        members["products"] = Products.beside(
            kernels["smooth"], wideness(bare.u), Variances(*products["variances"])
        )
    return replace(bare, members=members)


@one_thread()
def fit(
    options: Options,
    context: Context,
    training: Training,
    reducer: Reducer,
    rng: np.random.Generator,
    previous: Ensemble | VectorProcess | None = None,
) -> Ensemble | VectorProcess:
    if training.outputs is not None:
        return fit_process(
            context, training, reducer, previous if isinstance(previous, VectorProcess) else None, rng
        )
    return _fit_members(context, training, reducer, previous if isinstance(previous, Ensemble) else None)


def _fit_members(
    context: Context, training: Training, reducer: Reducer, previous: Ensemble | None
) -> Ensemble:
    from rarefy.numerics.learning.gp_numerics import device_for
    from rarefy.surrogates.ensemble.classification import fit_classifier
    from rarefy.surrogates.ensemble.regression import Data, fit_regression

    inputs, device = context.problem.inputs, device_for(context.settings.accelerator)
    rows = _rows_to_fit(training)
    u, y, n = training.u[rows], training.y[rows], len(rows)
    records = _tested(previous, training)
    bare = Ensemble(inputs, reducer, u, {}, records, float(y[0]), training.output is None, len(training.y), 0)
    if np.ptp(y) == 0:
        return bare

    points, earlier = bare.training_points(), dict(previous.members) if previous else {}
    last_products = cast(Products | None, earlier.pop("products", None))
    kernels = cast(dict[str, Member], earlier)
    labels = labels_of(inputs, reducer, u)
    restarted = previous.restarted if previous else 0
    restart = n >= RESTART_GROWTH * restarted or any(m.structure.features != labels for m in kernels.values())
    data, steps = Data(points, y, wideness(u), bare.is_margin), 25 if n < 250 else 12

    def regression(name: str, directions: Array) -> Member:
        ridge = (*labels, *(f"leading {k}" for k in range(directions.shape[1])))
        structure = Structure(inputs, name == "rough", labels, ridge)
        return fit_regression(structure, directions, data, kernels.get(name), restart, steps, device)

    smooth = regression("smooth", np.empty((inputs.dimension, 0)))
    members: dict[str, Member | Products] = {"smooth": smooth}
    near = points.v[np.argsort(np.abs(y) if bare.is_margin else -np.arange(n), kind="stable")[:24]]
    members["rough"] = regression("rough", _directions(replace(bare, members=members).mean, inputs, near))
    if bare.is_margin and ("sign" in earlier or _misses_zero(training)):
        structure, none = smooth.structure, smooth.directions
        members["sign"] = fit_classifier(
            replace(structure, rough=True), none, points, y > 0, kernels.get("sign"), device
        )
    if inputs.dimension >= _PRODUCTS_INPUTS and np.count_nonzero(data.wideness == 0) >= _PRODUCTS_CALLS:
        members["products"] = Products.fit(smooth, data.wideness, last_products, restart)
    level = float(np.median(np.abs(y[y != 0])))
    leader = _leader(
        records,
        previous.leader if previous else "smooth",
        float(y[data.wideness <= np.median(data.wideness)].std()),
    )
    return replace(bare, members=members, level=level, restarted=n if restart else restarted, leader=leader)


def classifier(context: Context, u: Array, positive: Mask) -> Ensemble:
    """The `sign` member alone, fitted to the classes (n,) of the points u (n, d)."""
    from rarefy.numerics.learning.gp_numerics import device_for
    from rarefy.surrogates.ensemble.classification import fit_classifier

    inputs, d = context.problem.inputs, u.shape[1]
    reducer = Subspace(inputs, True, Planes(np.empty((2, 0, d)), np.empty((2, 0))), None)
    bare = Ensemble(inputs, reducer, u, {}, {}, 1.0, True, len(u), len(u), "sign")
    structure = Structure(inputs, True, tuple(reducer.labels), tuple(reducer.labels))
    device = device_for(context.settings.accelerator)
    member = fit_classifier(structure, np.empty((d, 0)), bare.points(u), positive, None, device)
    return replace(bare, members={"sign": member})


def _rows_to_fit(training: Training) -> Indices:
    """All ordinary calls; of too many, the first and the latest, or those nearest to g = 0 in a table."""
    rows = np.flatnonzero(~is_difference(training))
    if len(rows) <= MOST_POINTS:
        return rows
    first, rest = rows[: MOST_POINTS // 4], rows[MOST_POINTS // 4 :]
    is_design = training.purpose[rest] == Purpose.DESIGN
    distance = (
        np.abs(training.y[rest]) if training.output is None else -np.abs(training.y[rest] - training.y.mean())
    )
    order = np.lexsort((np.where(is_design, distance, -rest), is_design))
    return np.concatenate([first, np.sort(rest[order[: MOST_POINTS - len(first)]])])


def _tested(previous: Ensemble | None, training: Training) -> dict[str, TrackRecord]:
    if previous is None:
        return {}
    tests = previous.seen + np.flatnonzero(np.isin(training.purpose[previous.seen :], TESTS))
    if not len(tests):
        return previous.records
    if not previous.members:
        passed = len(previous.records.get(CONSTANT, ())) + len(tests)
        return {CONSTANT: TrackRecord(np.zeros((passed, 3)))}
    points, y = previous.points(training.u[tests]), training.y[tests]
    return {
        name: previous.records.get(name, TrackRecord.empty()).extended(member, points, y)
        for name, member in previous.members.items()
    }


def _directions(mean: Callable[[Array], Array], inputs: Inputs, v: Array) -> Array:
    """Up to three directions (d, s) in v along which the mean changes most."""
    if inputs.dimension == 1:
        return np.empty((1, 0))
    return leading_directions(
        slopes(lambda moved: mean(inputs.decorrelate(moved)), v), most=3, least_share=1e-3
    )


def _misses_zero(training: Training) -> bool:
    """Calls aimed at the limit state keep landing far from g = 0, as they do at a jump."""
    aimed = training.y[np.isin(training.purpose, AIMED)]
    if len(aimed) < _SIGN_TESTS or min((training.y <= 0).sum(), (training.y > 0).sum()) < 4:
        return False
    latest, design = (
        aimed[-_SIGN_TESTS:],
        training.y[np.isin(training.purpose, (Purpose.DESIGN, Purpose.REUSED))],
    )
    failing = training.y[training.y <= 0]
    scatter = np.subtract(*np.quantile(design, [0.75, 0.25]))
    return bool(
        np.quantile(np.abs(latest), 0.75) > 0.3 * scatter or len(np.unique(failing)) < len(failing) / 2
    )


def _leader(records: dict[str, TrackRecord], current: str, scatter: float) -> str:
    best = best_kernel(records)
    products = records.get("products", TrackRecord.empty())
    if len(products) >= _PRODUCTS_TESTS and products.error < _PRODUCTS_ERROR * scatter:
        needed = 0.0 if current == "products" else _PRODUCTS_LEAD
        best = "products" if lead(records, "products", best) > needed else best
    if "sign" not in records:
        return best
    if current == "sign":
        return best if records[best].foresaw_signs_better(records["sign"]) else "sign"
    return "sign" if records["sign"].foresaw_signs_better(records[best]) else best


PART = SurrogatePart(Options, fit, load)
