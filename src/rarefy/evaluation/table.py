"""Results made elsewhere: the user's table, and the points that a method has asked the user for.

Beside runs.csv, runs.pending.csv lists those points, and runs.pending.sqlite keeps them exactly. A row finds
its point by its id, so its inputs may be rounded or left out.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from rarefy.arrays import Array, Indices
from rarefy.errors import PointsRequested, StudyError
from rarefy.evaluation.attempts import Part
from rarefy.evaluation.files import digest
from rarefy.evaluation.ledger import Ledger
from rarefy.evaluation.lineage import point_keys
from rarefy.evaluation.model import Outcome
from rarefy.evaluation.needs import Needs
from rarefy.evaluation.sheet import Entry, Sheet
from rarefy.study import Study

_ENOUGH = 3  # results on each side of the limit state; twice as many should lie near it
_NEAR = 0.25  # of the spread of g
_MOVED = 0.5  # deviations by which a row's input differs from the asked one, beyond any usual rounding


def table_files(study: Study) -> list[Path]:
    """The table, the pending file, and the pending file as a spreadsheet program may have saved it."""
    table = study.folder / str(study.limit_state.table)
    return [
        table,
        *(table.with_name(f"{table.stem}.pending.{kind}") for kind in ("csv", "xlsx", "xls", "ods")),
    ]


class Table:
    """Attributes:
    given: the points u (n, d) and outcomes of all rows but those that this lineage has asked for itself.
    accounts: for each file, the rows and columns that were taken and skipped.
    """

    def __init__(self, study: Study, needs: Needs, lineage: str) -> None:
        inputs, paths = study.inputs, table_files(study)
        self._inputs = inputs
        self._outputs = [name for name in study.limit_state.outputs if name in needs.names]
        self.ledger = Ledger(paths[1].with_suffix(".sqlite"))
        self.scope = digest([inputs.labels, inputs.to_mapping()])
        self.warnings: list[str] = []
        self._left_out: dict[str, str] = {}
        self._spread = (inputs.quantile(0.84) - inputs.quantile(0.16)) / 2
        taken = {name.lower() for name in (*inputs.labels, *study.limit_state.outputs)}
        key = "point_id" if "id" in taken else "id"
        sheets = [Sheet(path, key, inputs.labels, self._outputs) for path in paths]
        self._pending = sheets[1]
        self._vectors = {name: own for sheet in sheets for name, own in sheet.vectors.items()}

        asked: dict[str, Array] = {}
        own: set[str] = set()
        for batch in self.ledger.batches(self.scope, study.dimension):
            asked |= dict(zip(ids := self._ids(batch.u), batch.u, strict=True))
            own.update(ids if batch.lineage == lineage else ())
        self.ledger.close()
        self._answers: dict[str, Entry] = {}
        loose: list[Entry] = []
        for sheet in sheets:
            for entry in sheet.entries():
                if entry.outcome is None:
                    self._left_out[entry.where] = "no result"
                if entry.id in asked:
                    self._answer(entry)
                elif entry.outcome or sheet is sheets[0]:
                    sheet.require(inputs.labels)
                    loose.append(entry)
        self._check_unmoved(asked)
        u, entries = self._placed(loose)
        others = sorted(self._answers.keys() - own)
        if len(entries) + len(others) == 1:
            self.warnings.append("The table's one result cannot stand in for a design, and was left out.")
            only = [*entries, *(self._answers[key] for key in others)]
            self._leave_out(only, "the only result")
            u, entries, others = u[:0], [], []
        entries += [self._answers[key] for key in others]
        self.given = (
            np.vstack([u, *(asked[key] for key in others)]),
            [e.outcome for e in entries if e.outcome],
        )
        self.accounts = [each for sheet in sheets if (each := sheet.account(self._left_out))]
        self._results = len(entries) + len(self._answers.keys() & own)

    def close(self) -> None:
        self.ledger.close()

    def stored(self, u: Array, x: Array, probe: bool) -> list[Outcome | None]:
        return [self._answers[key].outcome if key in self._answers else None for key in self._ids(u)]

    def obtain(self, u: Array, x: Array, rows: Indices, paid: Indices, probe: bool) -> Iterator[Part]:
        """Write these rows to the pending file, and stop."""
        fields = self._inputs.split(x[rows], [v.name for v in self._inputs.variables if v.field])
        wanted = {}
        for index, key in enumerate(self._ids(u[rows])):
            wanted[key] = dict(zip(self._inputs.labels, x[rows[index]].tolist(), strict=True))
            for name, values in fields.items():
                wanted[key] |= {f"{name}{list(at)}": float(v) for at, v in np.ndenumerate(values[index])}
        self._pending.request(wanted, self._vectors)
        instead = f" For an answer from the results so far, set max_calls={self._results}."
        raise PointsRequested(
            f"The method needs results at {len(wanted)} more point{'s' * (len(wanted) > 1)}, listed in "
            f"{self._pending.path}\nFill in {', '.join(self._outputs)} there (or write failed), "
            "and run the same command again. batch_size=N asks for more points at a time."
            + (instead if self._results > 1 else "")
            + "".join(f"\n{warning}" for warning in self.warnings)
        )

    def _ids(self, u: Array) -> list[str]:
        return [f"p{key}" for key in point_keys(u, self.scope)]  # the letter keeps it text in a spreadsheet

    def _answer(self, entry: Entry) -> None:
        if entry.outcome is None:
            return
        other = self._answers.setdefault(entry.id, entry)
        if not _agree(entry, other):
            raise StudyError(f"Point {entry.id} has two results: {other.where}, and {entry.where}. Keep one.")

    def _check_unmoved(self, asked: dict[str, Array]) -> None:
        if entries := list(self._answers.values()):
            x = self._inputs.to_physical(np.array([asked[entry.id] for entry in entries]))
            moved = (np.abs([entry.x for entry in entries] - x) > _MOVED * self._spread).any(axis=1)
            self._warn(
                [entries[row] for row in np.flatnonzero(moved)],
                "have inputs far from those asked for under their ids, which were used instead",
                "If the model was run at the inputs shown, delete the ids.",
            )

    def _placed(self, entries: list[Entry]) -> tuple[Array, list[Entry]]:
        """The rows that can be used, once each, and their points in standard normal space."""
        self._warn(
            [entry for entry in entries if entry.outcome is None],
            "have no result, and were left out",
            "Write failed where the model gave none.",
        )
        first: dict[bytes, Entry] = {}
        differing = []
        for entry in entries:
            if entry.outcome and np.isnan(entry.x).any():
                label = self._inputs.labels[int(np.isnan(entry.x).argmax())]
                raise StudyError(f"{entry.where}: there is a result, but no value of {label}. Give it.")
            if entry.outcome and not _agree(entry, first.setdefault(entry.x.tobytes(), entry)):
                differing.append(entry)
        self._leave_out(
            [e for e in entries if e.outcome and first[e.x.tobytes()] is not e], "repeated inputs"
        )
        self._warn(
            differing, "repeat an earlier row's inputs with another result, and were left out", "Check them."
        )
        entries = list(first.values())
        x = np.reshape([entry.x for entry in entries], (-1, self._inputs.dimension))
        # Factorial designs lie on the bounds of bounded inputs, and u is infinite there.
        for edge in map(self._inputs.quantile, (1e-6, 1 - 1e-6)):
            x = np.where(np.abs(x - edge) < 1e-4 * self._spread, edge, x)
        u = self._inputs.to_normal(x) if len(x) else x
        possible = np.isfinite(u).all(axis=1)
        outside = [entries[row] for row in np.flatnonzero(~possible)]
        self._warn(
            outside, "have inputs that the distributions cannot take, and were left out", "Check the units."
        )
        self._leave_out(outside, "inputs outside the distributions")
        return u[possible], [entries[row] for row in np.flatnonzero(possible)]

    def _leave_out(self, entries: list[Entry], why: str) -> None:
        self._left_out |= {entry.where: why for entry in entries}

    def _warn(self, entries: list[Entry], fault: str, remedy: str) -> None:
        if entries:
            self.warnings.append(
                f"{len(entries)} of the table's rows {fault} (first: {entries[0].where}). {remedy}"
            )


def _agree(one: Entry, other: Entry) -> bool:
    first, second = (
        np.hstack([[], *map(np.ravel, entry.outcome.outputs.values() if entry.outcome else ())])
        for entry in (one, other)
    )
    return len(first) == len(second) and bool(np.allclose(first, second, rtol=1e-6, atol=0, equal_nan=True))


def sparseness(g: Array) -> list[str]:
    """A warning if results g (n,) say little of where the limit state lies."""
    finite = g[np.isfinite(g)]
    low, high = np.quantile(finite, [0.16, 0.84]) if len(finite) else (0.0, 0.0)
    near = int((np.abs(finite) <= _NEAR * (high - low) / 2).sum())
    failing, safe = int((g <= 0).sum()), int((g > 0).sum())
    if min(failing, safe) >= _ENOUGH and near >= 2 * _ENOUGH:
        return []
    return [
        f"The table holds little near the limit state: of {len(g)} results, {failing} fail and {near} lie "
        "close to it, so Pf is largely extrapolated. Raise max_calls, and let the method ask for points."
    ]
