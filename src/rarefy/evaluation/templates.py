"""A solver's input file with gaps such as {{ R }} or {{ q[3]:.8e }}. Every other byte stays as it is."""

import codecs
import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rarefy.errors import StudyError, did_you_mean

_GAP = re.compile(r"\{\{[ \t]*([^\W\d][^{}\n]*?)[ \t]*\}\}")
_PARTS = re.compile(r"([^\s\[:]+?)\s*((?:\[[-\d\s,]+\])*)\s*(?::(.*))?")
_WIDTH = 20  # CalculiX and Abaqus read no more characters of a number


class Template:
    """Args:
    example: a value for each name, on which every gap is tried before any call is made.
    """

    def __init__(self, path: Path, example: Mapping[str, Any]) -> None:
        self._path, data = path, path.read_bytes()
        marks = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
        self._codec = (marks[data[:2]], "replace") if data[:2] in marks else ("utf-8", "surrogateescape")
        # Few solvers can read the mark that a Windows editor puts before UTF-8.
        self._text = data.removeprefix(codecs.BOM_UTF8).decode(*self._codec)
        if not _GAP.search(self._text):
            raise StudyError(
                f"The template {path} has no gap such as {{{{ R }}}}. Add one, or list it in files."
            )
        self.fill(example)

    def fill(self, values: Mapping[str, Any]) -> bytes:
        def filled(gap: re.Match[str]) -> str:
            try:
                return _value(unicodedata.normalize("NFC", gap[1]), values)
            except ValueError as error:
                line = self._text.count("\n", 0, gap.start()) + 1
                raise StudyError(f"{self._path}, line {line}, {gap[0]}: {error}") from None

        return _GAP.sub(filled, self._text).encode(*self._codec)


def _value(gap: str, values: Mapping[str, Any]) -> str:
    if not (parts := _PARTS.fullmatch(gap)):
        raise ValueError("A gap holds a name, and then an index and a format if needed, as in q[3]:.8e.")
    name, index, style = parts.groups()
    if name not in values:
        raise ValueError(f"'{name}' is no variable or constant. {did_you_mean(name, values)}")
    whole = np.asarray(values[name])
    try:
        chosen = whole[tuple(map(int, re.findall(r"-?\d+", index)))]
    except IndexError:
        shape = f"has the shape {list(whole.shape)}, counted from 0" if whole.ndim else "is one number"
        raise ValueError(f"'{name}' {shape}. Correct the index.") from None
    return ", ".join(_number(each, (style or "").strip()) for each in np.ravel(chosen).tolist())


def _number(value: float, style: str) -> str:
    if not style:
        text, digits = repr(value), 15
        while len(text) > _WIDTH:
            text, digits = f"{value:.{digits}e}", digits - 1
        return text
    try:
        return format(int(value) if style.endswith("d") and value.is_integer() else value, style)
    except ValueError:
        raise ValueError(f"'{style}' is no format for {value:g}. Write one such as .8e or 12.5f.") from None
