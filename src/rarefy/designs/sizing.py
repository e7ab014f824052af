"""The size of a design, which usually grows with the number of inputs."""

import math

from pydantic import Field

from rarefy.core.options import PartOptions


class SizedOptions(PartOptions):
    """`size` points, or `per_input` points for each input if that is more."""

    size: int = Field(default=12, ge=2)
    per_input: float = Field(default=0.0, ge=0)

    def count(self, dimension: int) -> int:
        return max(self.size, math.ceil(self.per_input * dimension))

    def provides(self) -> set[str]:
        return {"design"}
