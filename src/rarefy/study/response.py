"""From a model's outputs to the limit state's value, by the study's formula."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from rarefy.arrays import Array, Indices, Mask
from rarefy.errors import StudyError, did_you_mean
from rarefy.study import operations, separation
from rarefy.study.compiler import compile_formula
from rarefy.study.formula import Formula
from rarefy.study.inputs import Inputs
from rarefy.study.limit_state import LimitState
from rarefy.study.program import Program
from rarefy.study.values import Refusal

Sizes = Mapping[str, int | None]  # each output's length, or None for a single number
Kept = Mapping[int, Indices]  # by a vector's length, the elements of it that are kept

_EXPANDED = 1 << 20  # numbers at a time


class Response:
    """A formula bound to a study. It is compiled anew for each set of lengths that the outputs arrive with.

    Args:
        state: Holds the formula, if there is one.
        inputs: The study's.
        constants: The study's.
        origin: What errors begin with.
    """

    def __init__(
        self, state: LimitState, inputs: Inputs, constants: Mapping[str, float | Array], origin: str
    ) -> None:
        self._state, self._inputs, self._constants, self._origin = state, inputs, constants, origin
        self._variables = {variable.name: variable.shape for variable in inputs.variables}
        self._programs: dict[tuple[int | None, ...], Program] = {}
        self._sources = list(self._compile(state.formula, {}).sources) if state.formula else []
        self.outputs_read = [name for name in self._sources if name not in self._variables]

    def values(self, outputs: Mapping[str, Array], x: Array, kept: Kept | None, sizes: Sizes | None) -> Array:
        if self._state.formula is None:
            return self._only_output(outputs, len(x))[1].reshape(len(x))
        read = self._read(outputs, x)
        program, result = self._program_for(read, kept, sizes), np.empty(len(x))
        for rows, named in self._blocks(program, read, x):
            result[rows] = program(named, len(result[rows]))
        return result

    def linearised(
        self,
        outputs: Mapping[str, Array],
        x: Array,
        kept: Kept | None,
        sizes: Sizes | None,
        by_inputs: bool,
    ) -> tuple[Array, dict[str, Array], Array]:
        """The values, and the margin's derivatives by the outputs and, if asked, by the inputs."""
        sign = 1.0 if self._state.fails_above is None else -1.0
        by_x = np.zeros(np.shape(x) if by_inputs else (len(x), 0))
        if self._state.formula is None:
            name, output = self._only_output(outputs, len(x))
            return output.reshape(len(x)), {name: np.full(output.shape, sign)}, by_x
        read = self._read(outputs, x)
        program, result = self._program_for(read, kept, sizes), np.empty(len(x))
        slopes = {name: np.empty(output.shape) for name, output in read.items()}
        variables = [v for v in self._inputs.variables if by_inputs and v.name in program.sources]
        for rows, named in self._blocks(program, read, x):
            count = len(result[rows])
            wanted = {name: slope[rows].reshape(count, -1) for name, slope in slopes.items()}
            wanted |= {v.name: np.empty((count, named[v.name][0].size)) for v in variables}
            result[rows] = program.linearised(named, count, wanted, sign)
            for v in variables:
                own = wanted[v.name]
                by_x[rows, v.columns] = v.field.pull_back(x[rows, v.columns], own) if v.field else own
        return result, slopes, by_x

    def separable(self, sizes: Sizes) -> frozenset[int]:
        if self._state.formula is None:
            return frozenset()
        return separation.separable(self._program(sizes), self.outputs_read)

    def elements_read(self, sizes: Sizes) -> dict[str, Mask]:
        try:
            program = self._program(sizes)
        except StudyError:  # these sizes are not the usual ones
            return {}
        read = {name: np.zeros(sizes[name] or 1, dtype=bool) for name in self.outputs_read}
        for name, own in read.items():
            for operation, arguments, _, _ in program.instructions:
                if program.sources[name] in arguments:
                    is_index = isinstance(operation, partial) and operation.func is operations.select
                    own[operation.args[0] if is_index else slice(None)] = True  # type: ignore[attr-defined]
            own |= program.sources[name] == program.result
        return read

    def _program_for(self, read: Mapping[str, Array], kept: Kept | None, sizes: Sizes | None) -> Program:
        if not kept:
            return self._program(_sizes(read))
        if sizes is None:
            raise ValueError("A cut output does not show its full length. Pass `sizes` beside `kept`.")
        # A check need not read all that its study does.
        kept = {size: kept[size] for name in read if (size := sizes[name]) and size > 1 and size in kept}
        if mixed := kept.keys() - self.separable(sizes):
            raise ValueError(f"The formula needs every element of its outputs of length {min(mixed)}.")
        program = separation.cut(self._program(sizes), self.outputs_read, kept)
        for name, size in _sizes(read).items():
            if (size or 1) != (expected := program.sizes[program.sources[name]] or 1):
                raise ValueError(f"The output '{name}' has {size or 1} columns, and {expected} are kept.")
        return program

    def _blocks(
        self, program: Program, read: Mapping[str, Array], x: Array
    ) -> Iterator[tuple[slice, dict[str, Array]]]:
        """Fields are expanded a few points at a time, since their values far outnumber their terms."""
        x, step = np.ascontiguousarray(x, dtype=np.float64), max(_EXPANDED // program.width, 1)
        for start in range(0, len(x), step):
            rows = slice(start, start + step)
            yield (
                rows,
                self._inputs.split(x[rows], program.sources) | {n: own[rows] for n, own in read.items()},
            )

    def _compile(self, formula: Formula, sizes: Sizes) -> Program:
        shapes = {name: () if size is None else (size,) for name, size in sizes.items()} | self._variables
        declared = self._state.outputs
        closed = self._state.kind == "formula" or bool(declared)
        return compile_formula(formula, shapes, self._constants, declared=declared, closed=closed)

    def _program(self, sizes: Sizes) -> Program:
        key = tuple(sizes[name] for name in self.outputs_read)
        if key not in self._programs:
            self._programs[key] = self._fitted({name: sizes[name] for name in self.outputs_read})
        return self._programs[key]

    def _fitted(self, sizes: Sizes) -> Program:
        formula = self._state.formula
        assert formula is not None
        # A column (n, 1) is a single number, unless the formula indexes it.
        for reading in ({name: None if size == 1 else size for name, size in sizes.items()}, sizes):
            try:
                return self._compile(formula, reading)
            except Refusal as refusal:
                reason = str(refusal)
        given = ", ".join(f"{size or 'one'} for '{name}'" for name, size in sizes.items())
        raise self._error(f"The formula does not fit the numbers that the model gave ({given}). {reason}")

    def _read(self, outputs: Mapping[str, Array], x: Array) -> dict[str, Array]:
        echoed = self._inputs.split(x, outputs.keys() & self._sources) if outputs else {}
        for name in outputs:
            self._check_unambiguous(name, outputs[name], echoed)
        return {name: self._output(name, outputs, len(x)) for name in self.outputs_read}

    def _only_output(self, outputs: Mapping[str, Array], count: int) -> tuple[str, Array]:
        names = list(self._state.outputs or outputs)
        if len(names) != 1:
            raise self._error(
                f"The model gave {len(names)} outputs ({', '.join(names)}), and one number is needed. "
                "Add a formula that says which, or how they combine."
            )
        output = self._output(name := names[0], outputs, count)
        if output.shape[1:] > (1,):
            raise self._error(
                f"The output '{name}' has {output.shape[1]} numbers a point, and one is needed. "
                f"Add a formula that reduces them, such as max({name})."
            )
        return name, output

    def _output(self, name: str, outputs: Mapping[str, Array], count: int) -> Array:
        if name not in outputs:
            known = {*outputs, *self._constants, *self._variables}
            raise self._error(
                f"'{name}' is no variable or constant, and is not among the model's outputs "
                f"({', '.join(outputs) or 'none'}). {did_you_mean(name, known)}"
            )
        output = np.asarray(outputs[name], dtype=np.float64)
        if output.ndim == 2 and len(output) == count and output.shape[1]:
            return output
        if output.size != count:
            raise self._error(
                f"The output '{name}' has {output.size} numbers for {count} points. "
                "Return one number a point, or one row of numbers a point."
            )
        return output.reshape(count)

    def _check_unambiguous(self, name: str, output: Array, variables: Mapping[str, Array]) -> None:
        """A model may echo what it was given, but may not give that name another value."""
        formula, own = self._state.formula, variables.get(name, self._constants.get(name))
        if own is None or formula is None or name not in formula.names:
            return
        comparable = np.shape(own) in ((), np.shape(output), np.shape(output)[1:])
        if not (comparable and (np.isclose(output, own, rtol=1e-3, atol=0.0) | np.isnan(output)).all()):
            raise self._error(f"'{name}' names both an input and an output of the model. Rename one of them.")

    def _error(self, message: str) -> StudyError:
        return StudyError(f"{self._origin}: {message}")


def _sizes(outputs: Mapping[str, Array]) -> Sizes:
    return {name: output.shape[1] if output.ndim > 1 else None for name, output in outputs.items()}
