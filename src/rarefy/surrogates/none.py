"""No surrogate: the estimator runs the true model."""

from typing import Any, NoReturn

from rarefy.core.options import PartOptions
from rarefy.surrogates import SurrogatePart


def _nothing(*_: object) -> NoReturn:
    raise RuntimeError("A method with no surrogate has none to fit or load.")


PART: SurrogatePart[PartOptions, Any, Any] = SurrogatePart(PartOptions, _nothing, _nothing)
