"""Running a formula on some elements of its vectors alone.

Where long outputs only pass through elementwise operations into min or max, the elements that never govern
can be left out, and the result stays the same.
"""

from collections.abc import Collection, Mapping
from functools import partial

from rarefy.arrays import Array, Indices
from rarefy.study import operations
from rarefy.study.program import Instruction, Program

_EXTREMES = (operations.REDUCTIONS["min"], operations.REDUCTIONS["max"])


def separable(program: Program, outputs: Collection[str]) -> frozenset[int]:
    """The lengths of those outputs whose elements meet each other in nothing but min and max."""
    lengths = _lengths(program, outputs)
    mixed = {
        lengths.get(slot)
        for each in program.instructions
        if not (each.elementwise or each.operation in _EXTREMES)
        for slot in each.arguments
    }
    return frozenset(set(lengths.values()) - mixed)


def cut(program: Program, outputs: Collection[str], kept: Mapping[int, Indices]) -> Program:
    """The program for outputs that hold only the kept elements of each separable length.

    Whatever is combined with them is cut to match, and stays whole for its other uses, such as a sum.
    """
    short = {slot: size for slot, size in _lengths(program, outputs).items() if size in kept}
    slots: list[Array | None] = [program.constants.get(slot) for slot in range(len(program.sizes))]
    sizes = [len(kept[short[slot]]) if slot in short else size for slot, size in enumerate(program.sizes)]
    # Each other vector of such a length gets a short twin. The program drops whichever is not needed.
    twins = {slot: slot for slot in short}
    instructions: list[Instruction] = []

    def add_twin(slot: int, maker: Instruction | None = None) -> None:
        if slot in twins or (size := program.sizes[slot]) is None or size not in kept:
            return
        twins[slot], content = len(slots), slots[slot]
        slots.append(None if content is None else content[:, kept[size]])
        sizes.append(len(kept[size]))
        if maker and maker.elementwise:
            instructions.append(on_twins(maker)._replace(target=twins[slot]))
        elif content is None:
            instructions.append(Instruction(partial(operations.select, kept[size]), [slot], twins[slot]))

    def on_twins(instruction: Instruction) -> Instruction:
        return instruction._replace(arguments=[twins.get(slot, slot) for slot in instruction.arguments])

    for slot in (*program.constants, *program.sources.values()):
        add_twin(slot)
    for instruction in program.instructions:
        instructions.append(on_twins(instruction) if instruction.target in short else instruction)
        add_twin(instruction.target, instruction)
    return Program(slots, sizes, program.sources, instructions, program.result)


def _lengths(program: Program, outputs: Collection[str]) -> dict[int, int]:
    """By slot, the vector outputs and what follows from them element by element."""
    lengths = {
        slot: size for slot in map(program.sources.__getitem__, outputs) if (size := program.sizes[slot])
    }
    for each in program.instructions:
        if each.elementwise and (own := [lengths[slot] for slot in each.arguments if slot in lengths]):
            lengths[each.target] = own[0]
    return lengths
