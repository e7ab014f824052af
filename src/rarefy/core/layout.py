"""Where each of a model's outputs lies in one flat array."""

from bisect import bisect_right
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

from rarefy.arrays import Array


@dataclass(frozen=True)
class Layout:
    """Outputs side by side in the columns of an array (n, width).

    Attributes:
        names: The outputs, in the order of their columns.
        sizes: The length of each, or None for a single number.
    """

    names: tuple[str, ...] = ()
    sizes: tuple[int | None, ...] = ()

    def __post_init__(self) -> None:
        if len(self.names) != len(self.sizes):
            raise ValueError(f"{len(self.names)} outputs cannot have {len(self.sizes)} sizes.")

    @classmethod
    def of_numbers(cls, names: Collection[str]) -> "Layout":
        return cls(tuple(names), (None,) * len(names))

    @property
    def width(self) -> int:
        return self._starts[-1]

    @cached_property
    def size_of(self) -> dict[str, int | None]:
        return dict(zip(self.names, self.sizes, strict=True))

    def columns(self, name: str) -> slice:
        position = self.names.index(name)
        return slice(self._starts[position], self._starts[position + 1])

    def split(self, flat: Array) -> dict[str, Array]:
        """Views of flat (n, width) by name: (n,) for a single number and (n, k) for a vector."""
        return {
            name: flat[..., start] if size is None else flat[..., start : start + size]
            for name, size, start in zip(self.names, self.sizes, self._starts, strict=False)
        }

    def label(self, column: int) -> str:
        """What a column holds, as a formula would name it: `tip` or `stress[3]`."""
        if not 0 <= column < self.width:
            raise IndexError(f"There is no column {column} among {self.width}.")
        position = bisect_right(self._starts, column) - 1
        name = self.names[position]
        return name if self.sizes[position] is None else f"{name}[{column - self._starts[position]}]"

    def only(self, names: Collection[str]) -> "Layout":
        """The layout of those outputs that are among the names, in their present order."""
        kept = tuple(name for name in self.names if name in names)
        return Layout(kept, tuple(self.size_of[name] for name in kept))

    @cached_property
    def _starts(self) -> list[int]:
        return [0, *accumulate(1 if size is None else size for size in self.sizes)]
