"""A compiled formula, run on many points at once."""

from collections.abc import Mapping, Sequence

import numpy as np

from rarefy.arrays import Array
from rarefy.study.operations import Operation

_BLOCK = 15_000  # numbers in one temporary: it stays in the cache, and memory does not grow with n


class Program:
    """Instructions that read and write numbered slots.

    Args:
        slots: Their first contents: the constants, and None elsewhere.
        sources: The slot of each variable and output that is read.
        instructions: Each an operation, the slots of its arguments and the slot of its result.
        result: The slot that holds the answer.
        width: The size of the longest vector.
    """

    def __init__(
        self,
        slots: Sequence[Array | None],
        sources: Mapping[str, int],
        instructions: Sequence[tuple[Operation, list[int], int]],
        result: int,
        width: int,
    ) -> None:
        self.sources = dict(sources)
        self.width = width
        self._result = result
        self._rows = max(_BLOCK // width, 1)
        # Walking backwards shows which instructions matter, and where each slot is read for the last time.
        live, kept = {result}, []
        for operation, arguments, target in reversed(instructions):
            if target in live:
                kept.append((operation, arguments, target, set(arguments) - live))
                live.update(arguments)
        self._instructions = kept[::-1]
        self._constants = {slot: content for slot in live if (content := slots[slot]) is not None}

    def __call__(self, named: Mapping[str, Array], count: int) -> Array:
        """The values (n,) for n = count points, from arrays (n, ...) by name."""
        columns = {slot: named[name].reshape(count, -1) for name, slot in self.sources.items()}
        result = np.empty(count)
        with np.errstate(all="ignore"):
            for start in range(0, count, self._rows):
                rows = slice(start, start + self._rows)
                slots = self._constants | {slot: array[rows] for slot, array in columns.items()}
                for operation, arguments, target, spent in self._instructions:
                    slots[target] = operation(*[slots[slot] for slot in arguments])
                    for slot in spent:
                        del slots[slot]
                result[rows] = slots[self._result][:, 0]
        return result
