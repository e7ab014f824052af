"""One file of results made elsewhere: reading its rows, and adding rows for the user to fill in."""

import csv
import io
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rarefy.arrays import Array, Record
from rarefy.errors import StudyError
from rarefy.evaluation.files import writing
from rarefy.evaluation.model import Outcome
from rarefy.study.sheets.accounts import account
from rarefy.study.sheets.cells import Row
from rarefy.study.sheets.tablefiles import read_table

_FAILED = re.compile(
    r"fail(ed)?|error|crash(ed)?|diverged|[+-]?(nan|inf(inity)?)|n/?a|#[\w/]+[!?]?", re.IGNORECASE
)


class Entry(NamedTuple):
    """A row. `x` (d,) has NaN where an input is missing, and `outcome` is None until the row is filled in."""

    id: str
    x: Array
    outcome: Outcome | None
    where: str


class Sheet:
    """The column `key` holds ids, and each input and output has one. Others are the user's own."""

    def __init__(self, path: Path, key: str, labels: Sequence[str], outputs: Sequence[str]) -> None:
        self.path, self._key, self._labels, self._outputs = path, key, labels, outputs
        names = [key, *labels, *outputs]
        exists = path.exists() and path.stat().st_size
        self._table = read_table(path, [*names, *(f"{name}[0]" for name in outputs)]) if exists else None
        self._vectors = {name: own for name in outputs if (own := self._elements(name))}
        if self._vectors:
            self._outputs = outputs = [each for name in outputs for each in self._vectors.get(name, [name])]
            self._table = read_table(path, names := [key, *labels, *outputs])
        self._is_output = set(outputs)
        self._columns = self._table.columns(names) if self._table else {}
        self.require(outputs)
        for name in (*labels, *outputs):
            if self._table and name in self._columns:
                self._table.check_one_scale(self._columns[name])

    @property
    def vectors(self) -> dict[str, list[str]]:
        """The columns of each output that has several: stress[0], stress[1] and so on."""
        return self._vectors

    def _elements(self, name: str) -> list[str]:
        if not self._table:
            return []
        titles = [f"{name}[{k}]" for k in range(len(self._table.header) + 1)]
        found = self._table.columns(titles)
        return titles[: max((k + 1 for k, title in enumerate(titles) if title in found), default=0)]

    def require(self, names: Sequence[str]) -> None:
        if self._table and (missing := [name for name in names if name not in self._columns]):
            header = ", ".join(self._table.header[:30])
            raise StudyError(
                f"{self.path} has no column for {', '.join(missing[:10])}{', ...' * (len(missing) > 10)}. "
                f"Its header is: {header}. Name the columns as the study does."
            )

    def entries(self) -> Iterator[Entry]:
        for row in self._table.rows if self._table else ():
            x = np.array([self._number(row, label) for label in self._labels])
            where = self._where(row)
            yield Entry(self._text(row, self._key).lower(), x, self._outcome(row, where), where)

    def account(self, left_out: Mapping[str, str]) -> Record | None:
        """What was taken and skipped. `left_out` has the reason for each unused entry, by its `where`."""
        if not self._table:
            return None
        unused = [(row, why) for row in self._table.rows if (why := left_out.get(self._where(row)))]
        return account(self._table, "the results", list(self._columns.values()), unused)

    def request(self, wanted: Mapping[str, Mapping[str, float]], vectors: Mapping[str, list[str]]) -> None:
        """Make these, by id, the open rows. Rows that hold results stay, with the user's own columns.

        Args:
            vectors: the columns of the outputs that another file has shown to be vectors.
        """
        rows: list[dict[str, str]] = []
        for row in self._table.rows if self._table else ():
            if (
                any(self._text(row, name) for name in self._outputs)
                or self._text(row, self._key).lower() in wanted
            ):
                rows.append(self._cells(row))
        present = {cells.get(self._key, "").lower() for cells in rows}
        for key, values in wanted.items():
            if key not in present:
                rows.append({self._key: key, **{name: repr(value) for name, value in values.items()}})
        if self._table and len(rows) == len(self._table.rows) and present.issuperset(wanted):
            return
        outputs = [each for name in self._outputs for each in vectors.get(name, [name])]
        header = dict.fromkeys([self._key, *self._labels, *outputs, *(k for row in rows for k in row)])
        text = io.StringIO()
        writer = csv.DictWriter(text, list(header), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
        # A comment may be a paid result that the user has set aside.
        comments = [row for row, _ in self._table.skipped if row.is_comment] if self._table else []
        text.writelines(" ".join(",".join(row.filled).split()) + "\n" for row in comments)
        _replace(self.path, text.getvalue())

    def _where(self, row: Row) -> str:
        return f"{self.path}, line {row.line}"

    def _cells(self, row: Row) -> dict[str, str]:
        assert self._table
        names, cells = {column: name for name, column in self._columns.items()}, {}
        for column, title in enumerate(self._table.header):
            text = self._table.text(row, column)
            if column in names and names[column] != self._key:
                number = self._table.number(row, column)
                cells[names[column]] = text if number is None else repr(number)
            elif text:
                name = names.get(column, title or f"column {column + 1}")
                cells[f"{name} {column + 1}" if name in cells else name] = text
        return cells

    def _text(self, row: Row, name: str) -> str:
        return self._table.text(row, self._columns[name]) if self._table and name in self._columns else ""

    def _number(self, row: Row, name: str) -> float:
        if not (self._table and (text := self._text(row, name))):
            return np.nan
        number = self._table.number(row, self._columns[name])
        if number is None and not (name in self._is_output and _FAILED.fullmatch(text)):
            remedy = (
                "Correct it, or write failed if the call gave none."
                if name in self._is_output
                else "Correct it."
            )
            raise self._table.error(row, self._columns[name], f"'{text[:60]}' is not a number. {remedy}")
        return np.nan if number is None else number

    def _outcome(self, row: Row, where: str) -> Outcome | None:
        outputs = {name: np.array([self._number(row, name)]) for name in self._outputs}
        vectors = {
            name: np.hstack([outputs.pop(each) for each in own])[None] for name, own in self._vectors.items()
        }
        for name in outputs:
            if (text := self._text(row, name)) and np.isnan(outputs[name][0]):
                return Outcome(error=f"{where}, has '{text}' for {name}.")
        is_open = [not any(self._text(row, each) for each in own) for own in self._vectors.values()]
        if any(
            not empty and np.isnan(each).all() for empty, each in zip(is_open, vectors.values(), strict=True)
        ):
            return Outcome(error=f"{where}, has no number.")
        if any(is_open) or np.isnan(list(outputs.values())).any():
            return None
        return Outcome(outputs | vectors, remark=where if vectors else "")


def _replace(path: Path, text: str) -> None:
    """The file holds paid results, so it is either the old one or the new one, whatever happens."""
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("w", encoding="ascii" if text.isascii() else "utf-8-sig", newline="") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
