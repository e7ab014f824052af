"""Puts a study's parameters and questions together with its variables, and checks that they fit."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from rarefy.arrays import Record
from rarefy.errors import did_you_mean
from rarefy.study import question_sections as sections
from rarefy.study.distributions import RENEWED, Distributions, Numbers
from rarefy.study.inputs import Inputs
from rarefy.study.learning_space import check_renewal, learning_inputs
from rarefy.study.limit_state import LimitState
from rarefy.study.questions import Questions
from rarefy.study.values import Refusal, at


def read_questions(
    entry: Record, constants: Numbers, make: Callable[[Record], Inputs]
) -> tuple[Questions, Inputs]:
    """The questions, and the inputs at the parameters' own values and the first time."""

    def read(key: str, reader: Any, *arguments: Any) -> Any:
        with at(key):
            return reader(entry[key], *arguments) if key in entry else None

    parameters = read("parameters", sections.read_parameters) or {}
    lifetime = read("lifetime", sections.read_lifetime)
    chosen = {**constants, **{name: each.value for name, each in parameters.items()}}
    numbers = chosen | ({lifetime.time: lifetime.step} if lifetime else {})
    distributions = Distributions(entry, numbers, make)
    inputs = distributions.at()
    sizes: dict[str, int | None] = {each.name: each.size for each in inputs.variables if not each.field}
    sizes |= dict.fromkeys(numbers.keys() - constants.keys())
    questions = Questions(
        parameters,
        read("sweep", sections.read_sweep, parameters) or {},
        lifetime,
        read("evidence", sections.read_evidence, sizes) or (),
        read("optimize", sections.read_optimize, chosen, [k for k, own in parameters.items() if own.range]),
        distributions,
    )
    if questions.sweep and questions.optimize:
        raise Refusal("Both sweep and optimize are given. Keep one, and run the other after it.", "optimize")
    if distributions.renewed and not lifetime:
        raise Refusal(
            "The study has no `lifetime`. Add one, as in lifetime: {time: year, until: 50}, or remove this.",
            *("variables", next(iter(distributions.renewed)), RENEWED),
        )
    return (questions if questions or distributions.reads else replace(questions, distributions=None)), inputs


def inputs_to_learn(questions: Questions, state: LimitState, targets: Mapping[str, float | None]) -> Inputs:
    """For a study that asks something. `targets` are by check, or under "" for a study with none."""
    if not state.has_threshold:
        raise Refusal("This asks for Pf, and the study has `threshold: none`. Give one.", questions.asked[0])
    if questions.optimize and all(target is None for target in targets.values()):
        raise Refusal("There is no target to meet. Add target_beta, to the study or to a check.", "optimize")
    for position, each in enumerate(questions.evidence):
        for name in set(each.checks) - state.checks.keys():
            hint = did_you_mean(name, state.checks) if state.checks else "Remove this."
            raise Refusal(f"The study has no check '{name}'. {hint}", "evidence", position, "checks")
    check_renewal(questions)
    return learning_inputs(questions)
