"""The account of a table that was read: which rows and columns were taken, and which were skipped."""

import itertools
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

from rarefy.arrays import Record
from rarefy.study.sheets.cells import Row
from rarefy.study.sheets.table import Table

_LISTED = 12  # columns, runs of lines or kinds of skipped rows; more are counted
_QUOTED = 40  # characters of a skipped row
_open: ContextVar[list[Record]] = ContextVar("accounts")


@contextmanager
def recording(earlier: list[Record] | None = None) -> Iterator[list[Record]]:
    """Collects the accounts of the tables that are read inside it, however deep in a study they are named."""
    token = _open.set(accounts := [] if earlier is None else earlier)
    try:
        yield accounts
    finally:
        _open.reset(token)


def record(table: Table, use: str, columns: Collection[int], unused: Iterable[tuple[Row, str]] = ()) -> None:
    _open.get([]).append(account(table, use, columns, unused))


def account(
    table: Table, use: str, columns: Collection[int], unused: Iterable[tuple[Row, str]] = ()
) -> Record:
    """JSON values. `unused` are the rows of data that the table's user has left out, each with the reason."""
    skipped = sorted((*table.skipped, *unused), key=lambda each: each[0].line)
    left_out = {row.line for row, _ in skipped}
    lines = [row.line for row in table.rows if row.line not in left_out]
    joint = " " if table.delimiter.isspace() else ", "
    reasons = []
    for why, group in itertools.groupby(skipped, key=lambda each: each[1]):
        rows = [row for row, _ in group]
        text = " ".join(joint.join(rows[0].filled).split())
        text = text if len(text) <= _QUOTED else text[:_QUOTED] + "..."
        reasons.append({"lines": _runs([row.line for row in rows]), "why": why, "text": text})
    others = [k for k in table.filled_columns() if k not in columns]
    return {
        "file": table.path.name,
        "sheet": table.sheet,
        "use": use,
        "header_line": table.header_line,
        "rows": len(lines),
        "lines": _runs(lines),
        "columns": [_title(table, k) for k in sorted(columns)],
        "skipped_columns": [_title(table, k) for k in others],
        "skipped_rows": reasons,
    }


def describe_account(entry: Record) -> list[str]:
    """An account in words: what the table is, what was taken, and what was skipped."""
    sheet = f", sheet {entry['sheet']}" if entry["sheet"] else ""
    header = f"the header is line {entry['header_line']}" if entry["header_line"] else "it has no header"
    rows = f"{entry['rows']} row{'s' * (entry['rows'] != 1)}" + f" ({entry['lines']})" * bool(entry["rows"])
    skipped = [f"Skipped {each['lines']}, {each['why']}: {each['text']}" for each in entry["skipped_rows"]]
    if len(skipped) > 2 * _LISTED:
        skipped[_LISTED:-_LISTED] = [f"Skipped rows in {len(skipped) - 2 * _LISTED} more places."]
    if entry["skipped_columns"]:
        skipped.insert(0, f"Skipped the {_columns(entry['skipped_columns'])}.")
    return [
        f"{entry['file']}{sheet} gives {entry['use']}; {header}.",
        f"Took {rows} of the {_columns(entry['columns'])}.",
        *(skipped or ["Skipped nothing."]),
    ]


def _title(table: Table, column: int) -> str:
    return " ".join(table.header[column].split()) or f"{column + 1} (no title)"


def _columns(titles: Sequence[str]) -> str:
    return f"column{'s' * (len(titles) != 1)} {_listed(titles)}"


def _runs(lines: Sequence[int]) -> str:
    groups = itertools.groupby(enumerate(lines), key=lambda each: each[1] - each[0])
    runs = [[line for _, line in group] for _, group in groups]
    spans = [f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    return f"line{'s' * (len(lines) > 1)} {_listed(spans)}" if lines else ""


def _listed(items: Sequence[str]) -> str:
    if len(items) <= _LISTED:
        return ", ".join(items)
    return f"{', '.join(items[: _LISTED - 1])}, {len(items) - _LISTED} more and {items[-1]}"
