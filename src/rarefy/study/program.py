"""A compiled formula, run on many points at once."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rarefy.arrays import Array
from rarefy.study.derivatives import pull_back
from rarefy.study.operations import Operation

_BLOCK = 15_000  # numbers in one temporary: it stays in the cache, and memory does not grow with n


class Instruction(NamedTuple):
    operation: Operation
    arguments: list[int]  # slots
    target: int
    elementwise: bool = False


class Program:
    """Instructions that read and write numbered slots.

    Args:
        slots: Their first contents: the constants, and None elsewhere.
        sizes: The length of the vector in each, or None for a single number.
        sources: The slot of each variable and output that is read.
        instructions: In their order. Those that the result does not need are dropped.
        result: The slot that holds the answer.
    """

    def __init__(
        self,
        slots: Sequence[Array | None],
        sizes: Sequence[int | None],
        sources: Mapping[str, int],
        instructions: Sequence[Instruction],
        result: int,
    ) -> None:
        # Walking backwards shows which instructions matter, and where each slot is read for the last time.
        live, kept = {result}, []
        for instruction in reversed(instructions):
            if instruction.target in live:
                kept.append((instruction, set(instruction.arguments) - live))
                live.update(instruction.arguments)
        self._steps = kept[::-1]
        self.instructions = [instruction for instruction, _ in self._steps]
        self.constants = {slot: content for slot in live if (content := slots[slot]) is not None}
        self.sizes, self.sources, self.result = list(sizes), dict(sources), result
        self.width = max(sizes[slot] or 1 for slot in {*live, *sources.values()})

    def __call__(self, named: Mapping[str, Array], count: int) -> Array:
        """The values (n,) for n = count points, from arrays (n, ...) by name."""
        result = np.empty(count)
        with np.errstate(all="ignore"):
            for rows, slots in self._blocks(named, count):
                for (operation, arguments, target, _), spent in self._steps:
                    slots[target] = operation(*[slots[slot] for slot in arguments])
                    for slot in spent:
                        del slots[slot]
                result[rows] = slots[self.result][:, 0]
        return result

    def linearised(
        self, named: Mapping[str, Array], count: int, slopes: Mapping[str, Array], factor: float
    ) -> Array:
        """The values (n,). Their derivatives times the factor are written into the slopes.

        Args:
            named: Arrays (n, ...) by name.
            count: n.
            slopes: An array (n, size) for each source whose derivative is wanted.
            factor: The result's adjoint.
        """
        moving = self.following(slopes)
        backwards = [
            (each, [k for k, slot in enumerate(each.arguments) if slot in moving])
            for each in reversed(self.instructions)
            if each.target in moving
        ]
        result = np.empty(count)
        with np.errstate(all="ignore"):
            for rows, slots in self._blocks(named, count):
                for operation, arguments, target, _ in self.instructions:
                    slots[target] = operation(*[slots[slot] for slot in arguments])
                result[rows] = slots[self.result][:, 0]
                adjoints: dict[int, Array] = {self.result: np.full((len(result[rows]), 1), factor)}
                for (operation, arguments, target, _), wanted in backwards:
                    terms = [slots[slot] for slot in arguments]
                    pulled = pull_back(operation, adjoints.pop(target), slots.pop(target), terms, wanted)
                    for k, own in zip(wanted, pulled, strict=True):
                        slot = arguments[k]
                        adjoints[slot] = adjoints[slot] + own if slot in adjoints else own
                for name, slope in slopes.items():
                    slope[rows] = adjoints.get(self.sources[name], 0.0)
        return result

    def at_point(self, named: Mapping[str, Array]) -> Array:
        """The values (k,) at one point, where the result may be a vector."""
        ((_, slots),) = self._blocks({name: np.asarray(named[name]) for name in self.sources}, 1)
        with np.errstate(all="ignore"):
            for operation, arguments, target, _ in self.instructions:
                slots[target] = operation(*[slots[slot] for slot in arguments])
        return slots[self.result][0].astype(np.float64)

    def following(self, names: Collection[str]) -> set[int]:
        """The slots whose values depend on the named sources."""
        slots = {self.sources[name] for name in names}
        for instruction in self.instructions:
            if not slots.isdisjoint(instruction.arguments):
                slots.add(instruction.target)
        return slots

    def _blocks(self, named: Mapping[str, Array], count: int) -> Iterator[tuple[slice, dict[int, Array]]]:
        columns = {slot: named[name].reshape(count, -1) for name, slot in self.sources.items()}
        step = max(_BLOCK // self.width, 1)
        for start in range(0, count, step):
            rows = slice(start, start + step)
            yield rows, self.constants | {slot: array[rows] for slot, array in columns.items()}
