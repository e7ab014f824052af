"""Lets `mlflow models serve` take a request for a logged surrogate in any of its forms.

A signature either makes MLflow refuse whole numbers, arrays and labels, or is marked as checked by the model.
The server takes that mark to mean `{"inputs": ...}` alone, and reads no CSV for a signature with a vector.
It has no setting for either, so loading a surrogate wraps its two parsers.
"""

from functools import cache
from typing import Any

LOADER = "rarefy.tracking.model"


@cache
def accept_every_request_form() -> None:
    """Whatever the server answered for other models, it answers as before."""
    from mlflow.pyfunc import scoring_server
    from mlflow.types import DataType

    # The names are MLflow's own, and a model must load without them.
    parse_json: Any = getattr(scoring_server, "_parse_json_data", None)
    parse_csv: Any = getattr(scoring_server, "parse_csv_input", None)

    def from_json(data: Any, metadata: Any, *rest: Any, **named: Any) -> Any:
        flavor = getattr(metadata, "flavors", {}).get("python_function", {})
        if flavor.get("loader_module") == LOADER:
            return parse_json(data, None, None)
        return parse_json(data, metadata, *rest, **named)

    def from_csv(csv_input: Any, schema: Any = None) -> Any:
        has_vector = (
            schema and not schema.is_tensor_spec() and {*map(type, schema.input_types())} != {DataType}
        )
        return parse_csv(csv_input, None if has_vector else schema)

    if parse_json and parse_csv:
        vars(scoring_server).update(_parse_json_data=from_json, parse_csv_input=from_csv)
