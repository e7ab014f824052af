"""Binds a formula to a study: checks its names and sizes, and works out whatever is constant."""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from rarefy.arrays import Array
from rarefy.errors import did_you_mean
from rarefy.study import limits, operations
from rarefy.study.formula import Formula, Step
from rarefy.study.operations import Operation
from rarefy.study.program import Instruction, Program
from rarefy.study.values import Refusal


class _Value(NamedTuple):
    slot: int
    size: int | None  # None for a scalar
    broken: int = 0  # the line of a constant that is not finite and that this value cannot avoid
    grid: tuple[int, ...] = ()  # the shape of a field on several axes, whose values are held flat
    unsized: bool = False  # it follows an output that has not been seen, and may yet be a vector


def compile_formula(
    formula: Formula,
    shapes: Mapping[str, tuple[int, ...]],
    constants: Mapping[str, float | Array],
    *,
    declared: Collection[str] = (),
    closed: bool,
    vector: bool = False,
) -> Program:
    """The program of a formula.

    Args:
        formula: What to compile.
        shapes: Of the variables and the known outputs.
        constants: The study's.
        declared: Outputs whose shapes may not be known yet.
        closed: Whether those are all the names. If not, any other is taken for an output of the model.
        vector: Whether the result may be one, for `Program.at_point`.

    While an output's shape is unknown, whatever some shape would allow is let through, and the program serves
    only to tell what the formula reads.
    """
    compiler = _Compiler(dict.fromkeys(declared) | dict(shapes), constants, closed)
    for step in formula.steps:
        try:
            with np.errstate(all="ignore"):
                compiler.run(step)
        except Refusal as refusal:
            refusal.line = step.line
            raise
    (result,) = compiler.stack
    if result.broken:
        raise Refusal(
            "A constant part of the formula overflows or is undefined. "
            "Look for a huge power, a division by zero, or the root or logarithm of a negative number.",
            line=result.broken,
        )
    if result.size not in (None, 1) and not vector:
        raise Refusal(
            f"The formula gives a vector of {result.size} numbers, not one. "
            "Reduce it with min, max, sum or mean, or pick an element.",
            line=formula.steps[-1].line,
        )
    return Program(compiler.slots, compiler.sizes, compiler.sources, compiler.instructions, result.slot)


class _Compiler:
    def __init__(
        self,
        shapes: Mapping[str, tuple[int, ...] | None],
        constants: Mapping[str, float | Array],
        closed: bool,
    ) -> None:
        self._shapes, self._constants, self._closed = shapes, {**constants, "pi": math.pi}, closed
        self._names: dict[str, _Value] = {}
        self._work = 0
        self._line = 0
        self.stack: list[_Value] = []
        self.slots: list[Array | None] = []  # None for what depends on the point
        self.sizes: list[int | None] = []
        self.sources: dict[str, int] = {}
        self.instructions: list[Instruction] = []

    def run(self, step: Step) -> None:
        self._line = step.line
        if step.kind == "store":
            if step.value in self._shapes or step.value in self._constants:
                raise Refusal(f"'{step.value}' already has a meaning in the study. Assign to another name.")
            self._names[step.value] = self.stack.pop()
            return
        terms = [self.stack.pop() for _ in range(step.arguments)][::-1]
        self.stack.append(self._evaluate(step, terms))

    def _evaluate(self, step: Step, terms: list[_Value]) -> _Value:
        match step.kind:
            case "number":
                return self._constant(step.value)
            case "load":
                if step.value not in self._names:
                    self._names[step.value] = self._load(step.value)
                return self._names[step.value]
            case "operator":
                last = self.slots[terms[-1].slot]
                fixed = terms[-1].size is None and not terms[-1].broken
                if step.value == "**" and last is not None and fixed and last.item():
                    return self._elementwise(partial(operations.fixed_power, last.item()), terms[:1])
                return self._elementwise(operations.OPERATORS[step.value], terms)
            case "compare":
                return self._elementwise(partial(operations.compare, step.value), terms)
            case "call":
                return self._call(step.value, terms)
            case "list":
                if not terms or any(term.size is not None for term in terms):
                    raise Refusal("A list must hold one or more single numbers. Write it as [1, 2, 3].")
                return self._apply(operations.stack, terms, len(terms))
        return self._subscript(step, terms[0], terms[1:])

    def _new(self, content: Array | None, size: int | None, broken: int = 0) -> _Value:
        self.slots.append(content)
        self.sizes.append(size)
        if content is not None and not broken and not np.isfinite(content).all():
            broken = self._line
        return _Value(len(self.slots) - 1, size, broken)

    def _constant(self, value: float | Array) -> _Value:
        return self._new(np.atleast_2d(value), np.size(value) if np.ndim(value) else None)

    def _load(self, name: str) -> _Value:
        if name in self._constants:
            return self._constant(self._constants[name])
        if name not in self._shapes and self._closed:
            known = {*self._shapes, *self._constants, *self._names}
            remedy = f"Write {name}(...)." if name in operations.FUNCTIONS else did_you_mean(name, known)
            raise Refusal(f"'{name}' is not a variable, constant, output or earlier assignment. {remedy}")
        self.sources[name] = len(self.slots)
        if (shape := self._shapes.get(name)) is None:
            return self._new(None, None)._replace(unsized=True)
        value = self._new(None, math.prod(shape) if shape else None)
        return value._replace(grid=shape if len(shape) > 1 else ())

    def _spend(self, work: int) -> None:
        self._work += work
        if self._work > limits.FORMULA_OPERATIONS:
            raise Refusal(
                f"The formula takes over {limits.FORMULA_OPERATIONS:,} operations a point. "
                "Use a Python model."
            )

    def _apply(
        self, operation: Operation, terms: Sequence[_Value], size: int | None, elementwise: bool = False
    ) -> _Value:
        self._spend(max(sum(term.size or 1 for term in terms), size or 1))
        needed = terms[:1] if operation is operations.where else terms
        broken = next((term.broken for term in needed if term.broken), 0)
        contents = [self.slots[term.slot] for term in terms]
        if all(content is not None for content in contents):
            return self._new(operation(*contents), size, broken)
        self.instructions.append(
            Instruction(operation, [term.slot for term in terms], len(self.slots), elementwise)
        )
        return self._new(None, size, broken)

    def _elementwise(self, operation: Operation, terms: list[_Value]) -> _Value:
        sizes = sorted({term.size for term in terms if term.size is not None})
        if len(sizes) > 1:
            raise Refusal(
                f"Vectors of {sizes[0]} and {sizes[-1]} numbers are combined. Make their sizes equal."
            )
        if sizes:
            self._spend(sizes[0] * sum(term.size is None for term in terms[2:]))
        grids = {term.grid for term in terms if term.size is not None} or {()}
        if len(grids) > 1:
            raise Refusal(
                f"A {max(map(len, grids))}-D field is combined with something of another shape. "
                "Index it, as in k[0, :]."
            )
        value = self._apply(operation, terms, sizes[0] if sizes else None, elementwise=True)
        return value._replace(grid=grids.pop(), unsized=not sizes and any(term.unsized for term in terms))

    def _call(self, name: str, terms: list[_Value]) -> _Value:
        if name not in operations.FUNCTIONS:
            if name in self._shapes or name in self._constants or name in self._names:
                raise Refusal(
                    f"'{name}' is not a function. Write {name}*(...) or, for an element, {name}[0]."
                )
            hints = {"ln": "Write log.", "pow": "Write a**b."}
            raise Refusal(
                f"There is no function '{name}'. "
                + (hints.get(name) or did_you_mean(name, operations.FUNCTIONS))
            )
        least, most = operations.FUNCTIONS[name]
        if not least <= len(terms) <= most:
            wanted = f"{least}" if least == most else f"{least} or more" if most > 3 else f"{least} to {most}"
            hint = f" For several numbers write {name}([a, b])." if name in operations.REDUCTIONS else ""
            raise Refusal(f"{name} has {len(terms)} arguments here. Give it {wanted}.{hint}")
        if name in ("arange", "linspace"):
            return self._range(name, terms)
        if name in ("cumsum", "interp"):
            return self._along(name, terms)
        if name in operations.REDUCTIONS and len(terms) == 1:
            return self._apply(operations.REDUCTIONS[name], terms, None)
        functions = {**operations.ELEMENTWISE, **operations.EXTREMES, "where": operations.where}
        return self._elementwise(functions[name], terms)

    def _along(self, name: str, terms: list[_Value]) -> _Value:
        """cumsum and interp, which run along a vector and give the shape of their first argument."""
        vectors = [term for term in (terms[1:] or terms) if not term.unsized]
        if any(term.grid for term in vectors):
            raise Refusal(f"{name} runs along one line. Pick one of the field, as in k[0, :].")
        if name == "interp":
            if len({term.size for term in vectors}) > 1 or any((term.size or 1) < 2 for term in vectors):
                raise Refusal("interp needs two vectors of one size. Write interp(x, [0, 1, 2], [5, 7, 6]).")
            if (knots := self.slots[terms[1].slot]) is not None and not (np.diff(knots) > 0).all():
                raise Refusal("The second argument of interp does not rise. Put the points in order.")
        operation = operations.interpolate if name == "interp" else operations.cumulative_sum
        return self._apply(operation, terms, terms[0].size)._replace(
            grid=terms[0].grid, unsized=terms[0].unsized
        )

    def _fixed(self, term: _Value, role: str, *, whole: bool) -> float:
        content = self.slots[term.slot]
        if content is None or term.size is not None or term.broken:
            raise Refusal(f"{role} must be one finite number that is not random. Use a number or a constant.")
        if whole and content.item() % 1:
            raise Refusal(f"{role} is {content.item():g}. Give a whole number.")
        return float(content.item())

    def _range(self, name: str, terms: list[_Value]) -> _Value:
        given = [self._fixed(term, f"An argument of {name}", whole=False) for term in terms]
        if name == "linspace":
            count = self._fixed(terms[2], "The count of linspace", whole=True)
        else:
            start, stop, stride = [0.0, *given, 1.0] if len(given) == 1 else [*given, 1.0][:3]
            # The stop is left out even where rounding puts it a hair beyond the last stride.
            count = float(np.ceil((stop - start) / stride * (1 - 1e-12))) if stride else math.inf
        if not 1 <= count <= limits.LIST_LENGTH:
            raise Refusal(f"{name} gives {max(count, 0):g} numbers. Make that 1 to {limits.LIST_LENGTH:,}.")
        self._spend(int(count))
        if name == "linspace":
            return self._constant(np.linspace(given[0], given[1], int(count)))
        return self._constant(start + stride * np.arange(count))

    def _subscript(self, step: Step, vector: _Value, terms: list[_Value]) -> _Value:
        if vector.size is None and not vector.unsized:
            raise Refusal(
                "A single number is indexed. Remove the index, give the variable a size, "
                "or let the model return a vector."
            )
        shape = vector.grid or (vector.size or 1,)
        if len(step.value) != len(shape):
            raise Refusal(
                "A field on a 2-D grid takes two indices. Write k[i, j], or k[i, :] for a line of it."
                if len(vector.grid) == 2
                else "A field on a 3-D grid takes three indices. Write k[i, j, l], or k[i, j, :] for a line."
                if vector.grid
                else "A vector takes one index. For several elements write [q[0], q[2]] or q[0:3]."
            )
        given = iter([int(self._fixed(term, "An index", whole=True)) for term in terms])
        axes = [[next(given) if present else None for present in axis] for axis in step.value]
        if vector.unsized:
            return vector._replace(unsized=len(axes[0]) > 1)
        parts = tuple(map(_part, axes, shape))
        left = tuple(len(range(n)[p]) for axis, n, p in zip(axes, shape, parts, strict=True) if len(axis) > 1)
        if vector.grid:
            operation = partial(operations.select_on_grid, shape, parts)
        else:
            operation = partial(operations.select, parts[0])
        # A view costs nothing, whatever the size of the vector.
        value = self._apply(operation, [vector._replace(size=1)], math.prod(left) if left else None)
        return value._replace(grid=left if len(left) > 1 else ())


def _part(axis: list[Any], size: int) -> slice:
    """The elements that an index [i] or a slice [start, stop, stride] takes."""
    # Python would clip a slice in silence, and so hide one that was counted from 1.
    for index in axis[:2]:
        if index is not None and not -size <= index < size + (len(axis) > 1):
            raise Refusal(f"The index {index:g} is outside a vector of {size}. Count from 0 to {size - 1}.")
    part = slice(*axis) if len(axis) > 1 else slice(axis[0] % size, axis[0] % size + 1)
    if part.step == 0 or not range(size)[part]:
        raise Refusal("The slice is empty. In q[a:b], a is the first element and b is left out.")
    return part
