"""The inputs of a study that asks a question: its variables, then its parameters and time as further ones.

One surrogate over them serves every scenario, and a parameter's value is part of a call. Their distribution
is only a scale for learning: probabilities come from `Distributions`.
"""

import itertools
import re

import numpy as np

from rarefy.arrays import Array, Record
from rarefy.study.inputs import Inputs
from rarefy.study.questions import Questions
from rarefy.study.values import Refusal, at

_EVEN = np.sqrt(3.0)  # deviations from the middle of an even spread to its ends
_TAIL = 4.0  # deviations, within which a variable's own distribution is a good scale
_MOST_CORNERS = 64


def learning_inputs(questions: Questions) -> Inputs:
    distributions, spans = questions.distributions, questions.spans
    assert distributions
    usual = distributions.at()
    moving = {name for name, read in distributions.reads.items() if not read.isdisjoint(spans)}
    for name in sorted(moving - {each.name for each in usual.variables if not each.field}):
        raise Refusal(
            "A field or a fixed value cannot follow a parameter that varies, nor the time. "
            "Apply the parameter in the model or the formula.",
            *("variables", name),
        )
    read = {name: span for name, span in spans.items() if name in distributions.names}
    corners = itertools.islice(itertools.product(*read.values()), _MOST_CORNERS)
    others = [usual, *(distributions.at(dict(zip(read, each, strict=True))) for each in corners)]
    if any(each.labels != usual.labels for each in others):
        raise Refusal("A variable loses its scatter at an end of a range. Narrow the range.", "variables")
    scores = np.outer([-_TAIL, -_EVEN, _EVEN, _TAIL], np.ones(usual.dimension))
    fractiles = np.array([each.from_normals(scores) for each in others])
    low, high = fractiles[:, :2].min(axis=0), fractiles[:, 2:].max(axis=0)

    sections, wide = usual.to_mapping(), {}
    for variable in usual.variables:
        own = variable.columns
        (least, lower), (upper, most) = low[:, own], high[:, own]
        fixed = [each.at[variable.name] for each in questions.evidence if variable.name in each.at]
        if variable.name in moving or not all(_is_usual(usual, own, value) for value in fixed):
            for value in fixed:
                lower, upper = np.minimum(lower, value), np.maximum(upper, value)
            std = np.maximum((upper - lower) / _EVEN, (most - least) / _TAIL) / 2
            wide[variable.name] = _normal((lower + upper) / 2, std, variable.size)
    further = {
        name: _normal(np.array([(a + b) / 2]), np.array([(b - a) / 2 / _EVEN]), None)
        for name, (a, b) in spans.items()
    }
    sections["variables"] |= wide | further

    def is_kept(names: list[str]) -> bool:
        return all(re.sub(r"\[.*", "", name) not in wide for name in names)

    sections["correlation"] = [each for each in sections["correlation"] if is_kept(each[:2])]
    if "copulas" in sections:
        sections["copulas"] = [each for each in sections["copulas"] if is_kept(each["inputs"])]
    return distributions.make(sections)


def _is_usual(inputs: Inputs, columns: slice, value: float | Array) -> bool:
    x = inputs.quantile(0.5)
    x[columns] = value
    with np.errstate(all="ignore"):
        u = inputs.to_normal(x[None])
    return bool(np.isfinite(u).all() and np.abs(inputs.correlate(u)[0, columns]).max() <= _TAIL)


def _normal(mean: Array, std: Array, size: int | None) -> Record:
    """In powers of two, so that a whole number reaches the model as one."""
    std = np.exp2(np.round(np.log2(np.where(std > 0, std, np.maximum(np.abs(mean), 1.0)))))
    mean = np.round(8 * mean / std) * std / 8
    if size is None:
        return {"distribution": "normal", "mean": float(mean[0]), "std": float(std[0])}
    return {"distribution": "normal", "mean": mean.tolist(), "std": std.tolist(), "size": size}


def check_renewal(questions: Questions) -> None:
    """Variables that are drawn at different times cannot depend on each other."""
    assert questions.distributions
    inputs, renewed = questions.distributions.at(), questions.distributions.renewed
    periods = np.array([renewed.get(each.name, 0.0) for each in inputs.variables for _ in each.labels])
    u = np.linspace(0.3, 0.9, inputs.dimension)[None]
    for period in set(renewed.values()):
        for moved in (periods == period, periods != period):
            change = np.abs(inputs.correlate(u + moved) - inputs.correlate(u))[0] * ~moved
            if change.max() > 1e-9:
                with at("lifetime"):
                    raise Refusal(
                        f"{inputs.labels[change.argmax()]} is correlated with a variable that is renewed at "
                        "other times. Give both one renewed_every, or make their common part a variable."
                    )
