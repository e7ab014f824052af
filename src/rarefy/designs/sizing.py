"""The size of a design, which usually grows with the number of inputs."""

import math
from typing import Annotated, Literal

from pydantic import Field

from rarefy.core.options import Feature, PartOptions


class SizedOptions(PartOptions):
    """`size` points, or `per_input` points for each input if that is more.

    `size: auto` is small, for methods that choose their later points well: 2 d, from 12 up to 20 + d/10.
    """

    size: Annotated[int, Field(ge=2)] | Literal["auto"] = 12
    per_input: float = Field(default=0.0, ge=0)

    def count(self, dimension: int) -> int:
        size = max(12, min(2 * dimension, 20 + dimension // 10)) if self.size == "auto" else self.size
        return max(size, math.ceil(self.per_input * dimension))

    def provides(self) -> set[Feature]:
        return {Feature.DESIGN}
