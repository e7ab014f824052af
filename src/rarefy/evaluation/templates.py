"""A solver's input file with gaps. Every other byte stays as it is."""

import codecs
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from rarefy.errors import StudyError
from rarefy.evaluation.gaps import Gap, NoNumber, gaps_in
from rarefy.study.values import NAME

_HALF = re.compile(
    rf"\{{\{{ +-?({NAME})\S* +\}}(?![ \t]*\{{|\}})|(?<!\{{)(?<!\}} )\{{ +-?({NAME})\S* +\}}\}}"
)


class Template:
    """Args:
    example: a value for each name, on which every gap is tried before any call is made.
    constants: the names among them that never change, and so may be an index.
    """

    def __init__(self, path: Path, example: Mapping[str, Any], constants: Collection[str] = ()) -> None:
        self._path, data = path, path.read_bytes()
        marks = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
        self._codec = (marks[data[:2]], "replace") if data[:2] in marks else ("utf-8", "surrogateescape")
        # Few solvers can read the mark that a Windows editor puts before UTF-8.
        self.text = data.removeprefix(codecs.BOM_UTF8).decode(*self._codec)
        self.gaps: list[Gap] = []
        self.warnings: list[str] = []
        for half in _HALF.finditer(self.text):
            if (half[1] or half[2]) in example:
                raise StudyError(f"{self._at(half.start(), half[0])}: A brace is missing. Add it.")
        for braces in gaps_in(self.text, example):
            try:
                self.gaps.append(gap := Gap(braces, example, constants))
                if (spoiled := gap.spoils(example)) and not self.warnings:
                    self.warnings.append(
                        f"{self._at(gap.span[0], gap.text)}: {spoiled}. Give it more digits."
                    )
                gap.fill(example)
            except NoNumber:
                continue  # that may be so at this point alone
            except ValueError as error:
                raise StudyError(f"{self._at(braces.start(), braces[0])}: {error}") from None
        if not self.gaps:
            raise StudyError(
                f"The template {path} has no gap such as {{{{ R }}}}. Add one, or list it in files."
            )

    def fill(self, values: Mapping[str, Any]) -> bytes:
        pieces, done = [], 0
        for gap in self.gaps:
            try:
                pieces += [self.text[done : gap.span[0]], gap.fill(values)]
            except NoNumber as error:
                raise NoNumber(f"{self._at(gap.span[0], gap.text)} {error}.") from None
            except ValueError as error:
                raise StudyError(f"{self._at(gap.span[0], gap.text)}: {error}") from None
            done = gap.span[1]
        return "".join([*pieces, self.text[done:]]).encode(*self._codec)

    def _at(self, place: int, gap: str) -> str:
        line = self.text.count("\n", 0, place) + 1
        return f"{self._path}, line {line}, {gap}"
