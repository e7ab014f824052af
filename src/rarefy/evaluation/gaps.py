"""One gap of a template, such as {{ R }} or {{ -1000*q[3]:.8e }}, and the text that fills it."""

import math
import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

from rarefy.arrays import Array
from rarefy.errors import StudyError, did_you_mean
from rarefy.study.compiler import compile_formula
from rarefy.study.formula import parse_formula
from rarefy.study.values import NAME

_BRACES = re.compile(r"\{\{[ \t]*([^{}\s][^{}\n]*?)[ \t]*\}\}")
_WORD = re.compile(rf"(?<![\w.$\"']){NAME}")
_STYLE = re.compile(r"(.*?)\s*(?::([^\]]*))?")
_ELEMENT = re.compile(rf"({NAME})\s*((?:\[[-\d\s,]+\])*)")
_WIDTH = 20  # CalculiX and Abaqus read no more characters of a number
_ROUNDING = 0.01  # a format that moves a number by more than this share is no longer rounding it


class NoNumber(ArithmeticError):
    """A gap cannot be filled at this point, so the call has failed."""


def gaps_in(text: str, names: Collection[str]) -> Iterator[re.Match[str]]:
    """Double braces round a formula. Tcl, C and JSON have them too, round lists such as {{1, 2}}."""
    for braces in _BRACES.finditer(text):
        content = unicodedata.normalize("NFC", braces[1])
        if re.match(NAME, content) or any(word in names for word in _WORD.findall(content)):
            yield braces
        elif re.search(r"[^\W\d]|\*|/", re.sub(r"\d\.?[eEdD]", "", content)):
            try:
                parse_formula(_split(content)[0])
            except StudyError:
                continue
            yield braces


def _split(content: str) -> tuple[str, str]:
    """A gap's formula and its format. A colon inside brackets is a slice's."""
    parts = _STYLE.fullmatch(content)
    assert parts
    return parts[1], (parts[2] or "").strip()


class Gap:
    """Attributes:
    names: the variables and constants that it reads.
    is_formula: it holds more than a name and an index.
    """

    def __init__(self, braces: re.Match[str], example: Mapping[str, Any], constants: Collection[str]) -> None:
        self.text, self.span = braces[0], braces.span()
        source, self._style = _split(unicodedata.normalize("NFC", braces[1]))
        before, after = braces.string[: braces.start()][-1:], braces.string[braces.end() :][:1]
        self._in_columns = after in (" ", "{")
        self._touches = bool(re.search(r"[\d{}]", before + after))
        element = _ELEMENT.fullmatch(source)
        self.is_formula = not element or source == "pi" not in example
        if element and not self.is_formula:
            self.names, self._index = (
                frozenset([element[1]]),
                tuple(map(int, re.findall(r"-?\d+", element[2]))),
            )
        else:
            self.names = (formula := parse_formula(source)).names
        for name in sorted(self.names - example.keys()):
            raise ValueError(f"'{name}' is no variable or constant. {did_you_mean(name, example)}")
        if self.is_formula:
            fixed = {name: example[name] for name in self.names if name in constants}
            shapes = {name: np.shape(example[name]) for name in self.names - fixed.keys()}
            self._program = compile_formula(formula, shapes, fixed, closed=True, vector=True)

    def values(self, given: Mapping[str, Any]) -> Array:
        if self.is_formula:
            return self._program.at_point(given)
        (name,) = self.names
        whole = np.asarray(given[name])
        try:
            return np.ravel(whole[self._index])
        except IndexError:
            shape = f"has the shape {list(whole.shape)}, counted from 0" if whole.ndim else "is one number"
            raise ValueError(f"'{name}' {shape}. Correct the index.") from None

    def fill(self, given: Mapping[str, Any]) -> str:
        return ", ".join(map(self._number, self.values(given).tolist()))

    def overflows(self, given: Mapping[str, Any]) -> tuple[bool, bool]:
        """Whether its format alone gives a number too long for CalculiX, and too long for its columns."""
        texts = [(each, self._formatted(each)) for each in self.values(given).tolist()]
        return any(_is_cut(*pair) for pair in texts), any(len(text) > self._columns for _, text in texts)

    def spoils(self, given: Mapping[str, Any]) -> str | None:
        """What a format with too few digits makes of a value. Rounding to whole numbers is taken as meant."""
        for value in [] if re.search(r"\.0f$|[d%]$", self._style) else self.values(given).tolist():
            written = _read(text := self._formatted(value))
            if abs(written - value) > _ROUNDING * abs(value):
                return f"{value:.6g} is written as {text.strip()}"
        return None

    @property
    def _columns(self) -> float:
        """The width of a field that nothing parts from its neighbour."""
        width = re.match(r"(?:.?[<>=^])?[-+ ]?#?0?(\d*)", self._style)
        return int(width[1]) if self._touches and width and int(width[1] or 0) > 1 else math.inf

    def _formatted(self, value: float) -> str:
        if not self._style:
            return _shortest(value, _WIDTH)
        try:
            return format(
                int(value) if self._style.endswith("d") and value.is_integer() else value, self._style
            )
        except ValueError:
            raise ValueError(
                f"'{self._style}' is no format for {value:g}. Write one such as .8e or 12.5f."
            ) from None

    def _number(self, value: float) -> str:
        if not math.isfinite(value):
            raise NoNumber(f"gives {value}")
        text = self._formatted(value)
        if len(text) > self._columns:
            short = _shortest(value, int(self._columns))
            if len(short) > self._columns or abs(float(short) - value) > _ROUNDING * abs(value):
                raise NoNumber(f"gives {value:g}, which does not fit in {self._columns} columns")
            return short.rjust(int(self._columns))
        if not (_is_cut(value, text) or (len(text.strip()) > _WIDTH and "e" in text.lower())):
            return text
        short = _shortest(value, _WIDTH)
        short = short.upper() if "E" in text else short
        return (
            short.ljust(len(text)) if self._in_columns or re.match(r"\D*[1-9]\d*\.", self._style) else short
        )


def _read(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _is_cut(value: float, text: str) -> bool:
    """The first characters of the text are another number."""
    text = text.strip()
    return len(text) > _WIDTH and math.isfinite(_read(text)) and not math.isclose(_read(text[:_WIDTH]), value)


def _shortest(value: float, width: int) -> str:
    """With as many digits as fit. It keeps its point, without which Fortran would put one in."""
    text = repr(value)
    for digits in range(15, -1, -1) if len(text) > width else ():
        fitting = [each for each in (f"{value:#.{digits}e}", f"{value:#.{digits}f}") if len(each) <= width]
        if width == _WIDTH:
            fitting = [each for each in fitting if "e" in each]
        for each in fitting:
            if len(text) > width or abs(float(each) - value) < abs(float(text) - value):
                text = each
    return text
