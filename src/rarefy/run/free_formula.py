"""A formula with no model costs nothing, so a surrogate that has not converged gives way to sampling."""

from dataclasses import replace

from rarefy.core.options import Feature
from rarefy.result import Result
from rarefy.run.config import Config, configure
from rarefy.study import Study

_MOST_NUMBERS = 5e8  # that plain Monte Carlo may draw: about ten seconds
_ROOM = 4  # times the draws that the surrogate's Pf would take, since it is not trusted


def sampling_instead(study: Study, config: Config, result: Result) -> Config | None:
    """The settings with which to finish the study, unless the user has set a budget or none is needed."""
    settings, state = config.settings, study.limit_state
    is_free = state.kind == "formula" and state.has_threshold and config.budget_is_default
    is_free = is_free and not study.questions.optimize
    if result.converged or not is_free or Feature.REUSES not in config.enrichment.provides():
        return None
    # Plain draws miss no region, so they come first.
    rarest = min(each.pf for each in [result, *result.checks.values()])
    draws = _ROOM * (2 / settings.tolerance) ** 2 / rarest if rarest > 0 else float("inf")
    plain = draws * study.dimension <= _MOST_NUMBERS and not study.questions
    method = (
        {"method": "monte_carlo", "max_calls": int(_MOST_NUMBERS / study.dimension)}
        if plain
        else {"method": "subset"}
    )
    found = configure(
        replace(study, settings={}), {**method, "seed": settings.seed, "tolerance": settings.tolerance}
    )
    return replace(found, method=config.method)
