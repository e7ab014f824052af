"""What a Python function returns, or a command writes to outputs.json, as outputs and their gradients."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from rarefy.arrays import Array
from rarefy.errors import ModelError
from rarefy.evaluation.model import BARE, Outcome
from rarefy.evaluation.needs import Needs
from rarefy.study import limits

GRADIENT = "gradient"


def outcome_of(returned: Any, count: int, needs: Needs) -> Outcome:
    """For `count` points. Whatever is no number, such as a status, is left out.

    Raises:
        ModelError: No call can be read in the form in which this one came.
    """
    if returned is None:
        return Outcome()
    if hasattr(returned, "_asdict"):
        returned = returned._asdict()
    elif isinstance(returned, tuple) and len(returned) == 2 and isinstance(returned[1], Mapping):
        values, gradient = returned
        returned = {**(values if isinstance(values, Mapping) else {BARE: values}), GRADIENT: gradient}
    is_bare = not (isinstance(returned, Mapping) or hasattr(returned, "columns"))
    entries = {BARE: returned} if is_bare else {str(name): value for name, value in returned.items()}
    gradient = entries.pop(GRADIENT) if isinstance(entries.get(GRADIENT), Mapping) else {}
    arrays = {
        name: _array(np.full(count, np.nan) if each is None else each) for name, each in entries.items()
    }
    outputs = {}
    for name, array in arrays.items():
        if array is None:
            if needs.reads(name) and count > 1 and isinstance(entries[name], list | tuple):
                return Outcome(error=f"The rows of '{name}' differ in length, or are not numbers.")
        elif (rows := _rows(array, count)) is not None:
            outputs[name] = (
                rows[:, 0] if rows.shape[1] == 1 and not (array.ndim and name in needs.indexed) else rows
            )
        elif needs.reads(name) and not is_bare:
            raise ModelError(
                f"For {count} points the model gave '{name}' the shape {array.shape}. A vectorized model "
                "gives each output as (n,) or (n, k), with one row a point."
            )
    if is_bare and not (outputs and (outputs[BARE].ndim == 1 or needs.reads(BARE))):
        shape = f" of shape {returned.shape}" if hasattr(returned, "shape") else ""
        raise ModelError(
            f"For {count} point{'s' * (count > 1)} the model returned a {type(returned).__name__}{shape}. "
            "Return one number a point (g <= 0 fails), or a dict of outputs by name. A vector needs a "
            "formula, such as max(value)."
        )
    numbers = {name for name, array in arrays.items() if array is not None and not array.ndim}
    if numbers and not (needs.names or needs.vectorized):  # beside a number, a list of one is still a list
        outputs = {name: each if name in numbers else each.reshape(1, -1) for name, each in outputs.items()}
    slopes = dict(_gradients(gradient, count)) if needs.gradient or needs.stores else {}
    width = sum(each.size for each in (*outputs.values(), *slopes.values())) // count
    return Outcome(kept(outputs, needs), gradients=slopes, width=width)


def kept(outputs: Mapping[str, Array], needs: Needs) -> dict[str, Array]:
    """Copies, since a model may write into the same arrays again. Unread vectors serve only a ledger."""
    used = {name: each for name, each in outputs.items() if each.ndim == 1 or needs.reads(name)}
    if (width := sum(each[0].size for each in used.values())) > limits.OUTPUT_VALUES:
        raise ModelError(
            f"The study reads {width:,} values of each call, and the limit is {limits.OUTPUT_VALUES:,}. "
            "Return only the elements that can govern."
        )
    unread = outputs if needs.stores or not (used or needs.names) else {}
    return {**unread, **{name: np.array(each) for name, each in used.items()}}


def _gradients(gradient: Mapping[Any, Any], count: int) -> Iterator[tuple[str, Array]]:
    """By "output/input". Those of a model's only output come without its name."""
    for key, entry in gradient.items():
        for output, name, value in (
            ((key, name, value) for name, value in entry.items())
            if isinstance(entry, Mapping)
            else [("", key, entry)]
        ):
            if (array := _array(value)) is not None:
                # A vectorized model may give a derivative that is the same at every point as one number.
                rows = np.full((count, 1), array) if not array.ndim else _rows(array, count)
                if rows is not None:
                    yield f"{output}/{name}", np.array(rows)


def _rows(array: Array, count: int) -> Array | None:
    """(n, k), or None if the array has no row for each point."""
    is_a_row = array.size == count and count in array.shape
    return (
        array.reshape(count, array.size // count)
        if count == 1 or is_a_row or array.shape[:1] == (count,)
        else None
    )


def _array(value: Any) -> Array | None:
    if value is None:
        return None
    try:
        value = value.detach().cpu() if hasattr(value, "detach") else value  # a tensor of torch's
        array = np.ma.asarray(value) if np.ma.isMaskedArray(value) else np.asarray(value)
        if array.dtype.kind not in "biufcO":
            return None
        if array.dtype.kind == "c":  # Python's answer to a root of a negative number
            array = np.where(array.imag == 0, array.real, np.nan)
        return np.asarray(np.ma.filled(array.astype(np.float64, copy=False), np.nan))
    except (TypeError, ValueError):
        return None
