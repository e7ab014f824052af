"""Fitting the shared kernel to all elements, and kernels of their own to those that govern."""

import numpy as np

from rarefy.arrays import Array, Indices, Record
from rarefy.core.layout import Layout
from rarefy.core.problem import Context, Problem
from rarefy.core.purpose import DIFFERENCES, TESTS
from rarefy.core.training import Training
from rarefy.reduction import Reducer
from rarefy.surrogates.ensemble.ensemble import RESTART_GROWTH, labels_of, points_of, wideness
from rarefy.surrogates.ensemble.kernel import Structure
from rarefy.surrogates.ensemble.record import TrackRecord
from rarefy.surrogates.vector.basis import Basis
from rarefy.surrogates.vector.element import FRESH_STEPS, STEPS, Element, Variances
from rarefy.surrogates.vector.process import VectorProcess
from rarefy.surrogates.vector.scales import Scales
from rarefy.surrogates.vector.shared import Shared
from rarefy.surrogates.vector.surface import Surface
from rarefy.surrogates.vector.thinning import governing

_MOST_OWN = 48  # elements; more seldom share the failures
_OWN_WORK = 48 * 400**3  # their number times the cube of the calls: about two seconds a fit
_EXACT = 1e-3  # of an element's scatter; an error this small needs no better kernel
_SHARED_STEPS = 12  # of L-BFGS, and twice as many from a fresh start
_DRAWS = 4  # the elements count as so many independent draws of the shared process, since they move together


def most_points(dimension: int) -> int:
    """The calls that are learned from: a cubic cost bounds them, but a plane needs more than d."""
    return max(700, dimension + 300)


def fit_process(
    context: Context,
    training: Training,
    reducer: Reducer,
    previous: VectorProcess | None,
    rng: np.random.Generator,
) -> VectorProcess:
    assert training.outputs is not None
    problem, layout = context.problem, training.layout
    rows = np.flatnonzero(~np.isin(training.purpose, DIFFERENCES))
    if len(rows) > (most := most_points(problem.dimension)):
        rows = np.r_[rows[: most // 4], rows[most // 4 - most :]]
    u, outputs = training.u[rows], training.outputs[rows]
    far = wideness(u)
    plausible = outputs[far <= np.median(far)]
    raw, logs = (Scales.fitted(plausible, logarithmic, outputs) for logarithmic in (False, True))
    restart = previous is None or len(rows) >= RESTART_GROWTH * previous.restarted
    new = rows >= (previous.seen if previous else 0)
    records: dict[str, TrackRecord] = {}
    governed = _shares(problem, layout, u[new], outputs[new], raw.spread * raw.unit)
    if previous:
        records, doubted = _tested(problem, training, previous)
        governed += previous.governed + np.bincount(doubted, minlength=layout.width)

    # The shared kernel is fitted to the elements that matter, and chooses the scale of the others.
    leading = _most_governing(governed, len(rows))
    earlier = previous.surface if previous else None
    scales = logs.unless(~earlier.scales.logarithmic, raw) if earlier else logs
    shared = _fit_shared(
        context, reducer, u, scales.of(leading).forward(outputs[:, leading]), earlier, restart
    )
    basis = Basis(shared)
    logarithmic = logs.logarithmic & (_cost(shared, logs, outputs) < _cost(shared, raw, outputs))

    own: dict[int, Element] = {}
    chosen = raw.unless(logarithmic, logs).of(leading)
    rough = Surface(basis, reducer, u, chosen, chosen.forward(outputs[:, leading]), {}).typical > _EXACT
    for column in leading[rough].tolist():
        known = earlier.own.get(column) if earlier else None
        one = np.array([column])
        choices = [raw.of(one), logs.of(one)][: 1 + logs.logarithmic[column]]
        own[column], logarithmic[column] = _fit_element(basis, outputs[:, one], choices, known, restart)
    scales = raw.unless(logarithmic, logs)
    surface = Surface(basis, reducer, u, scales, scales.forward(outputs), own)
    restarted = previous.restarted if previous and not restart else len(rows)
    kept = governing(surface, problem.events, layout, rng)
    return VectorProcess(
        problem.event, layout, outputs, surface, records, len(training.y), restarted, governed, kept
    )


def load_process(record: Record, problem: Problem, reducer: Reducer) -> VectorProcess:
    u, scales, (names, sizes) = record["u"], Scales(*record["scales"]), record["layout"]
    shared = Shared(
        _structure(problem, reducer, u), record["theta"], points_of(problem.inputs, reducer, u), wideness(u)
    )
    basis, y = Basis(shared), scales.forward(record["outputs"])
    own = {
        column: basis.element(y[:, column].copy(), Variances(*each)) for column, each in record["own"].items()
    }
    return VectorProcess(
        problem.event,
        Layout(tuple(names), tuple(sizes)),
        record["outputs"],
        Surface(basis, reducer, u, scales, y, own),
        {name: TrackRecord(rows) for name, rows in record["records"].items()},
        *(record[key] for key in ("seen", "restarted", "governed", "kept")),
    )


def _tested(
    problem: Problem, training: Training, previous: VectorProcess
) -> tuple[dict[str, TrackRecord], Indices]:
    """The records, with each new test under the event most in doubt there; and the doubted elements."""
    assert training.outputs is not None
    rows = previous.seen + np.flatnonzero(np.isin(training.purpose[previous.seen :], TESTS))
    if not len(rows):
        return previous.records, rows
    u, records, views = (
        training.u[rows],
        dict(previous.records),
        [previous.of(each) for each in problem.events],
    )
    x, outputs = problem.inputs.to_physical(u), training.layout.split(training.outputs[rows])
    mean, std = np.array([each.predict(u) for each in views]).transpose(1, 0, 2)
    std = np.maximum(std, np.finfo(float).eps * np.abs(training.y).max() + np.finfo(float).tiny)
    nearest, doubted = np.abs(mean / std).argmin(axis=0), []
    for k, view in enumerate(views):
        if (own := nearest == k).any():
            deviation = std[k] / view.inflation
            error = np.nan_to_num((view.event.margin(outputs, x) - mean[k]) / deviation) + view.record.bias
            new = np.column_stack([error, np.log(deviation), np.zeros(len(u))])[own]
            records[view.event.name] = TrackRecord(np.vstack([view.record.rows, new]))
            doubted.append(view.leaders(u[own]))
    return records, np.concatenate(doubted)


def _shares(problem: Problem, layout: Layout, u: Array, outputs: Array, spreads: Array) -> Array:
    """(k,) at how many of these calls each element governs, in any check. A sum is shared among its terms."""
    x, total = problem.inputs.to_physical(u), np.zeros(layout.width)
    for event in problem.events if len(u) else ():
        weights = np.abs(np.nan_to_num(event.linearised(layout, outputs, x)[1], posinf=0, neginf=0)) * spreads
        total += (weights / np.maximum(weights.sum(axis=1, keepdims=True), np.finfo(float).tiny)).sum(axis=0)
    return total


def _most_governing(governed: Array, calls: int) -> Indices:
    """All elements if they are few, and else those that have governed most."""
    most = int(np.clip(_OWN_WORK / calls**3, 1, _MOST_OWN))
    order = np.argsort(-governed, kind="stable")[:most]
    return np.sort(order if len(governed) <= most or not governed.any() else order[governed[order] > 0])


def _structure(problem: Problem, reducer: Reducer, u: Array) -> Structure:
    labels = labels_of(problem.inputs, reducer, u)
    return Structure(problem.inputs, False, labels, labels)


def _fit_shared(
    context: Context, reducer: Reducer, u: Array, y: Array, earlier: Surface | None, restart: bool
) -> Shared:
    import torch

    from rarefy.numerics.learning.gp_numerics import device_for
    from rarefy.surrogates.ensemble.gpytorch_model import Theta, most_probable
    from rarefy.surrogates.ensemble.regression import starting_values

    structure, points = _structure(context.problem, reducer, u), points_of(context.problem.inputs, reducer, u)
    device, far = device_for(context.settings.accelerator), wideness(u)
    values, wide = (torch.as_tensor(each, device=device) for each in (y, far))

    def observe(theta: Theta) -> tuple[torch.Tensor, torch.Tensor, float]:
        return values, (2 * theta["noise"]).exp() + (2 * theta["wide_noise"]).exp() * wide, 0.0

    starts = [(earlier.basis.shared, _SHARED_STEPS)] if earlier else []
    fits = [
        most_probable(
            structure,
            structure.priors,
            points,
            observe,
            starting_values(structure, start),
            steps,
            device,
            min(_DRAWS, y.shape[1]),
        )
        for start, steps in [*starts, *[(None, 2 * _SHARED_STEPS)] * restart]
    ]
    return Shared(structure, min(fits, key=lambda fit: fit[1])[0], points, far)


def _cost(shared: Shared, scales: Scales, outputs: Array) -> Array:
    """(k,) each element's negative log likelihood on these scales, with its amplitude profiled out."""
    y = scales.forward(outputs)
    misfit = np.maximum(np.einsum("ij,ij->j", y, shared.weights(y)), np.finfo(float).tiny)
    return np.asarray(len(y) / 2 * np.log(misfit) + np.log(np.abs(scales.stretch(outputs))).sum(axis=0))


def _fit_element(
    basis: Basis, values: Array, choices: list[Scales], known: Element | None, restart: bool
) -> tuple[Element, bool]:
    """The most likely fit of the values (n, 1), and whether it is of their logarithm."""
    relevance, fits = basis.shared.relevance, []
    for scales in choices:
        starts = [(known.variances, STEPS)] if known else []
        if known is None or restart:
            starts.append((Variances.first(basis.terms, relevance), FRESH_STEPS))
        for variances, steps in starts:
            element = basis.element(scales.forward(values)[:, 0], variances).after(steps, relevance)
            fits.append(
                (
                    element.cost + np.log(np.abs(scales.stretch(values))).sum(),
                    element,
                    bool(scales.logarithmic[0]),
                )
            )
    return min(fits, key=lambda fit: fit[0])[1:]
