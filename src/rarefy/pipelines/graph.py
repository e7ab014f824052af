"""The pipelines as Kedro's tools see them: Rarefy's with their parameters and tags, and the user's own."""

import functools
import importlib
import pkgutil
from collections.abc import Sequence
from typing import Any

from kedro.pipeline import Node, Pipeline

from rarefy import pipelines
from rarefy.errors import SettingsError
from rarefy.pipelines import comparison
from rarefy.pipelines.chain import stage_pipelines

_CALLS, _TRAINS = "calls_model", "trains"
# For each pipeline, the settings that steer it and its tags beside its own name.
_SHOWN = {
    "sampling": (("seed", "sampling"), ()),
    "experimental_design": (("design", "max_calls"), ()),
    "limit_state_evaluation": (("max_calls", "workers"), (_CALLS,)),
    "dimension_reduction": (("reduction",), (_TRAINS,)),
    "surrogate_training": (("surrogate",), (_TRAINS,)),
    "enrichment": (("enrichment", "tolerance", "max_calls", "batch_size"), (_CALLS, _TRAINS)),
    "pf_estimation": (("estimator", "tolerance", "max_calls", "verify"), (_CALLS,)),
    "comparison": (("methods", "seeds"), ()),
}


class _StageNode(Node):
    @property
    def name(self) -> str:
        """Without the namespace, as `--nodes` and `--to-nodes` take it."""
        return str(self._name)


def bundled_pipelines() -> dict[str, Pipeline]:
    plain = stage_pipelines() | {"comparison": comparison.create_pipeline()}
    return {
        name: Pipeline([_shown(node, name, *_SHOWN.get(name, ((), ()))) for node in pipeline.nodes])
        for name, pipeline in plain.items()
    }


def own_pipelines() -> dict[str, Pipeline]:
    """Those that `kedro pipeline create` has put beside Rarefy's."""
    found = {each.name for each in pkgutil.iter_modules(pipelines.__path__) if each.ispkg}
    names = sorted(found - {*stage_pipelines(), "comparison"})
    modules = {name: importlib.import_module(f"{pipelines.__name__}.{name}") for name in names}
    return {
        name: each.create_pipeline() for name, each in modules.items() if hasattr(each, "create_pipeline")
    }


def own_parameters() -> set[str]:
    """The top-level parameters that the user's nodes read. `parameters` stands for all."""
    inputs = {name for pipeline in own_pipelines().values() for name in pipeline.all_inputs()}
    named = {name.removeprefix("params:").partition(".")[0] for name in inputs if name.startswith("params:")}
    return named | (inputs & {"parameters"})


def _shown(node: Node, stage: str, settings: Sequence[str], tags: Sequence[str]) -> Node:
    work, count = node.func, len(node.inputs)

    @functools.wraps(work)
    def checked(*inputs: Any) -> Any:
        # The stages read `run`, from which the provenance comes too, so another value would go unheard.
        held = inputs[node.inputs.index("run")].config.to_mapping() if "run" in node.inputs else {}
        for key, value in zip(settings, inputs[count:], strict=True):
            if held.get(key, value) != value:
                raise SettingsError(f"params:{key} was changed after the run began. Set it with --params.")
        return work(*inputs[:count])

    inputs = [*node.inputs, *(f"params:{key}" for key in settings)]
    outputs = node.outputs[0] if len(node.outputs) == 1 else node.outputs
    return _StageNode(checked, inputs, outputs, name=node.name, tags=[stage, *tags], namespace=stage)
