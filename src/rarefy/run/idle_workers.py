"""Whether a run can keep its workers busy."""

from rarefy.core.options import Feature
from rarefy.run.config import Config
from rarefy.study import Study


def calls_at_once(study: Study, config: Config) -> int:
    """How many calls of single points the workers can make side by side, as far as the settings tell."""
    settings, state = config.settings, study.limit_state
    if not settings.is_parallel or state.kind not in ("python", "command") or state.vectorized:
        return 1
    return max(settings.workers, (settings.batch_size or 1) if settings.scheduler else 1)


def is_asynchronous(study: Study, config: Config) -> bool:
    can = Feature.ASYNCHRONOUS in config.enrichment.provides() and config.design.kind != "none"
    return config.settings.asynchronous and can and not study.questions and calls_at_once(study, config) > 1


def idle_workers(study: Study, config: Config) -> str:
    """Why some would stand idle, with the remedy; or nothing."""
    settings, state, count = config.settings, study.limit_state, calls_at_once(study, config)
    if state.kind not in ("python", "command") or state.vectorized or is_asynchronous(study, config):
        return ""
    can = Feature.ASYNCHRONOUS in config.enrichment.provides()
    if settings.asynchronous and count == 1:
        return "With one call at a time, `asynchronous` does nothing. Set `workers` to the number of workers."
    if settings.asynchronous:
        return f"{config.method} cannot run asynchronously, so workers wait for a batch's slowest call."
    if config.enrichment.kind == "none":
        return ""
    if count == 1 and settings.scheduler:
        remedy = "asynchronous=true, and workers" if can else "batch_size"
        return f"Most of the scheduler's workers will stand idle. Set {remedy} to their number."
    if count > (settings.batch_size or 1):
        remedy = f"{'asynchronous=true, or ' * can}batch_size={count}"
        return f"{config.method} asks for few points at a time, so workers will stand idle. Set {remedy}."
    return ""
