"""The SQLite file in which calls are kept. docs/solvers.md describes its format."""

import hashlib
import json
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rarefy.arrays import Array, Record
from rarefy.errors import StorageError
from rarefy.evaluation.files import digest
from rarefy.evaluation.ledger_file import connect, logs_ahead
from rarefy.evaluation.ledger_format import decoded, encoded
from rarefy.evaluation.model import Outcome

_WORTH_A_SYNC = 0.05  # seconds of a call; quicker ones survive a kill at once, and a power cut a little later
_OUTCOME = ("error", "seconds", "attempts", "remark", "folder", "timeout", "doubtful", "format")


class Batch(NamedTuple):
    """Points u (n, d) that a method asked for together, after `position` other calls."""

    lineage: str
    position: int
    purpose: str
    u: Array


def bucket(x: Array) -> bytes:
    """A hash of a point's leading 24 bits, which a difference in rounding almost never changes."""
    leading = ((x + 0.0).astype("<f8").view("<i8") + (1 << 28)) >> 29
    return hashlib.sha256(leading.astype("<i8").tobytes()).digest()[:12]


class Ledger:
    """Every write is a transaction of its own. The file is made by the first of them."""

    def __init__(self, path: Path) -> None:
        self.path = path.absolute()
        self._connection: sqlite3.Connection | None = None

    def close(self) -> None:
        if self._connection is not None:
            self._connection.close()
            self._connection = None

    def model(self, identity: Record) -> int:
        """The number under which this model's calls are kept."""
        key = digest(identity)
        with self.transaction() as db:
            db.execute("INSERT OR IGNORE INTO models VALUES (NULL, ?, ?)", (key, json.dumps(identity)))
            return int(db.execute("SELECT id FROM models WHERE digest = ?", (key,)).fetchone()[0])

    def counts(self) -> dict[int, int]:
        """The number of calls of each model."""
        with self.transaction() as db:
            return dict(db.execute("SELECT model, count(*) FROM calls GROUP BY model"))

    def latest_identity(self) -> Record:
        """That of the model whose call was stored last; empty if there is none."""
        query = "SELECT identity FROM models WHERE id = (SELECT model FROM calls ORDER BY id DESC LIMIT 1)"
        with self.transaction() as db:
            return next((json.loads(text) for (text,) in db.execute(query)), {})

    def latest_time(self, model: int) -> float | None:
        """When the model's last call was stored, in seconds since the epoch."""
        with self.transaction() as db:
            query = "SELECT strftime('%s', max(finished)) FROM calls WHERE model = ?"
            (seconds,) = db.execute(query, (model,)).fetchone()
        return seconds and float(seconds)

    def named(self, model: int) -> dict[str, tuple[str, bool]]:
        """For each file that the model names by its full path: its first hash, and whether calls write it."""
        with self.transaction() as db:
            rows = db.execute("SELECT path, digest, is_log FROM named WHERE model = ?", (model,))
            return {path: (first, bool(is_log)) for path, first, is_log in rows}

    def note_named(self, model: int, path: str, first: str, is_log: bool) -> None:
        """A hash that is there already stays."""
        with self.transaction() as db:
            db.execute(
                "INSERT INTO named VALUES (?, ?, ?, ?) ON CONFLICT (model, path) DO UPDATE SET "
                "is_log = excluded.is_log, digest = coalesce(nullif(digest, ''), excluded.digest)",
                (model, _storable(path), first, is_log),
            )

    def identities(self) -> dict[int, Record]:
        with self.transaction() as db:
            return {
                number: json.loads(text) for number, text in db.execute("SELECT id, identity FROM models")
            }

    def find(self, model: int, x: Array, slack: Array) -> list[int | None]:
        """The latest call at each of the points x (n, k), or at one within `slack` (n, k) of it."""
        query = "SELECT id, x FROM calls WHERE model = ? AND bucket = ? ORDER BY -id"
        found: list[int | None] = [None] * len(x)
        with self.transaction() as db:
            for row, point in enumerate(x):
                for number, blob in db.execute(query, (model, bucket(point))).fetchall():
                    if (np.abs(np.frombuffer(blob, "<f8") - point) <= slack[row]).all():
                        found[row] = number
                        break
        return found

    def points(self, model: int) -> tuple[list[int], Array]:
        """The numbers and points (n, k) of all of a model's calls."""
        with self.transaction() as db:
            rows = db.execute("SELECT id, x FROM calls WHERE model = ? ORDER BY id", (model,)).fetchall()
        return [number for number, _ in rows], np.array([np.frombuffer(blob, "<f8") for _, blob in rows])

    def outcome(self, call: int, reads: Callable[[str], bool], gradients: bool) -> Outcome | None:
        """With the vectors that are read, and the gradients if wanted. None if such a vector was not kept."""
        with self.transaction() as db:
            query = f"SELECT outputs, vectors, {', '.join(_OUTCOME)} FROM calls WHERE id = ?"
            text, blob, *rest = db.execute(query, (call,)).fetchone()
        outcome = decoded(text, blob, reads, gradients)
        return outcome and replace(outcome, **dict(zip(_OUTCOME, rest, strict=True)))

    def has_output(self, model: int, name: str) -> bool:
        """Some call of format 1 has this output."""
        query = "SELECT 1 FROM calls, json_each(outputs) WHERE model = ? AND format = 1 AND key = ? LIMIT 1"
        with self.transaction() as db:
            return bool(db.execute(query, (model, name)).fetchone())

    def store(self, model: int, x: Array, outcome: Outcome, reads: Callable[[str], bool] = bool) -> list[int]:
        """Keep an outcome at the points x (n, k), and give the calls' numbers."""
        columns = ("model", "bucket", "x", "outputs", "vectors", *_OUTCOME)
        statement = f"INSERT INTO calls ({', '.join(columns)}) VALUES ({', '.join('?' * len(columns))})"
        numbers = []
        with self.transaction() as db:
            is_quick = outcome.seconds < _WORTH_A_SYNC and logs_ahead(db)
            db.execute(f"PRAGMA synchronous = {'NORMAL' if is_quick else 'FULL'}")
            for index, point in enumerate(x):
                own = outcome.row(index, len(x))
                rest = [_storable(getattr(own, name)) for name in _OUTCOME]
                values = (model, bucket(point), point.astype("<f8").tobytes(), *encoded(own, reads), *rest)
                numbers.append(db.execute(statement, values).lastrowid or 0)
        return numbers

    def last_call(self) -> int:
        with self.transaction() as db:
            return int(db.execute("SELECT coalesce(max(id), 0) FROM calls").fetchone()[0])

    def horizon(self, scope: str, lineage: str) -> tuple[int, bool]:
        """The last call from before this lineage's first run, and whether a run has taken up any."""
        key, last = (scope, lineage), self.last_call()
        with self.transaction() as db:
            db.execute("INSERT OR IGNORE INTO horizons VALUES (?, ?, ?, 0)", (*key, last))
            call, taken = db.execute(
                "SELECT call, taken FROM horizons WHERE scope = ? AND lineage = ?", key
            ).fetchone()
        return call, bool(taken)

    def has_taken(self) -> bool:
        """Some run has taken up the calls of others."""
        if not self.path.exists():
            return False
        with self.transaction() as db:
            return bool(db.execute("SELECT 1 FROM horizons WHERE taken").fetchone())

    def note_taken(self, scope: str, lineage: str) -> None:
        with self.transaction() as db:
            db.execute("UPDATE horizons SET taken = 1 WHERE scope = ? AND lineage = ?", (scope, lineage))

    def excerpt(self, target: Path, models: Iterable[int], horizon: int) -> None:
        """Write a new ledger with these models' calls up to the horizon, and with no run's path."""
        with closing(Ledger(target)) as other:
            other.last_call()
        chosen = f"({', '.join(map(str, models))})"
        with self.transaction() as db:
            db.execute("ATTACH ? AS other", (str(target),))
            db.execute(f"INSERT INTO other.models SELECT * FROM main.models WHERE id IN {chosen}")
            db.execute(
                f"INSERT INTO other.calls SELECT * FROM main.calls WHERE model IN {chosen} AND id <= ?",
                (horizon,),
            )
            db.execute("UPDATE other.calls SET folder = '', remark = ''")
        self.close()

    def doubt(self, calls: Sequence[int], doubtful: bool) -> None:
        with self.transaction() as db:
            db.executemany("UPDATE calls SET doubtful = ? WHERE id = ?", [(doubtful, each) for each in calls])

    def batches(self, scope: str, dimension: int) -> list[Batch]:
        if not self.path.exists():
            return []
        with self.transaction() as db:
            query = "SELECT lineage, position, purpose, u FROM batches WHERE scope = ? ORDER BY id"
            return [
                Batch(lineage, position, purpose, np.frombuffer(u, "<f8").reshape(-1, dimension))
                for lineage, position, purpose, u in db.execute(query, (scope,))
            ]

    def add_batch(self, scope: str, batch: Batch) -> None:
        values = (scope, *batch[:3], batch.u.astype("<f8").tobytes())
        with self.transaction() as db:
            db.execute("INSERT INTO batches VALUES (NULL, ?, ?, ?, ?, ?)", values)

    def arrivals(self, scope: str, lineage: str, state: str) -> list[int] | None:
        """Which of its pending calls an asynchronous run got next, when it was in this state."""
        query = "SELECT places FROM arrivals WHERE scope = ? AND lineage = ? AND state = ?"
        with self.transaction() as db:
            found = db.execute(query, (scope, lineage, state)).fetchone()
        return found and json.loads(found[0])

    def note_arrivals(self, scope: str, lineage: str, state: str, places: list[int]) -> None:
        """Those that another run has noted meanwhile stay."""
        values = scope, lineage, state, json.dumps(places)
        with self.transaction() as db:
            db.execute("INSERT OR IGNORE INTO arrivals VALUES (?, ?, ?, ?)", values)

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            self._connection = self._connection or connect(self.path)
            with self._connection:
                yield self._connection
        except (sqlite3.OperationalError, OSError) as error:
            raise StorageError(
                f"The ledger {self.path} cannot be written: {error}. Make room on the disk, or mend the path "
                "and its rights. The same command then goes on from the calls that are stored."
            ) from None
        except sqlite3.DatabaseError as error:
            raise StorageError(
                f"{self.path} is damaged, or is no ledger: {error}. It was left as it is. Restore it from a "
                "copy or with sqlite3's .recover, or move it away to start afresh."
            ) from None


def _storable(value: object) -> object:
    return value.encode(errors="replace").decode() if isinstance(value, str) else value
