"""The features of points whose response is known."""

from rarefy.arrays import Array
from rarefy.reduction import Reducer


def training_features(reducer: Reducer, u: Array, y: Array) -> Array:
    """(n, r). A reducer that reads the response has `encode(u, y)`, of which `transform` is an estimate."""
    encode = getattr(reducer, "encode", None)
    return encode(u, y) if encode else reducer.transform(u)
