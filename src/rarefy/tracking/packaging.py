"""The folder of a logged model: the surrogate, its signature, an example, and what pip must install."""

import tempfile
from pathlib import Path

import numpy as np

from rarefy.core.parts import installed
from rarefy.reduction import REDUCERS
from rarefy.study import Study
from rarefy.surrogates import SURROGATES
from rarefy.surrogates.emulator import Emulator
from rarefy.tracking.model import SurrogateModel, write_model_data
from rarefy.tracking.serving import LOADER
from rarefy.tracking.wheel import WHEEL, write_wheel


def save_model(folder: Path, study: Study, emulator: Emulator, run_id: str, model_id: str) -> None:
    import mlflow.pyfunc
    from mlflow.models import Model, ModelSignature
    from mlflow.types import ColSpec, Schema
    from mlflow.types.schema import Array

    inputs = emulator.problem.inputs
    medians = inputs.to_physical(np.zeros((1, inputs.dimension)))
    named = inputs.split(medians)
    for each in inputs.variables:
        if each.field:  # a signature has no grids, and a discrete field's values do not tell its terms
            named[each.name] = (
                medians[:, each.columns] if each.field.marginal.levels else named[each.name].reshape(1, -1)
            )
    example = [{name: values[0].tolist() for name, values in named.items()}]
    kinds = {
        name: Array("double") if isinstance(each, list) else "double" for name, each in example[0].items()
    }
    signature = ModelSignature(
        Schema([ColSpec(kind, name) for name, kind in kinds.items()]),
        Schema([ColSpec("double", name) for name in SurrogateModel(emulator).predict(example)]),
    )
    # MLmodel's mark for a model that checks its own input. Without it MLflow refuses whole numbers, arrays,
    # a Series and the catalog's tables before the model sees them.
    signature._is_signature_from_type_hint = True
    with tempfile.TemporaryDirectory() as scratch:
        write_model_data(data := Path(scratch, "surrogate.npz"), study, emulator)
        mlflow.pyfunc.save_model(
            str(folder),
            loader_module=LOADER,
            data_path=str(data),
            mlflow_model=Model(run_id=run_id, model_id=model_id),
            signature=signature,
            input_example=example,
            pip_requirements=_requirements(emulator),
        )
    write_wheel(folder)


def _requirements(emulator: Emulator) -> list[str]:
    """Rarefy, and any packages that bring the reducer and the surrogate."""
    kinds = {REDUCERS.group: emulator.reduction.kind, SURROGATES.group: emulator.kind}
    packages = [each.dist for group, kind in kinds.items() for each in installed(group).select(name=kind)]
    return [WHEEL, *{f"{each.name}=={each.version}" for each in packages if each}]
