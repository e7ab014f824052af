"""The SQLite file in which calls are kept. docs/solvers.md describes its format."""

import hashlib
import json
import math
import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rarefy import formats
from rarefy.arrays import Array, Record
from rarefy.errors import StorageError
from rarefy.evaluation.files import digest
from rarefy.evaluation.model import Outcome

_APPLICATION = int.from_bytes(b"RRFY")
_PATIENCE_SECONDS = 60
_WORTH_A_SYNC = 0.05  # seconds of a call; quicker ones survive a kill at once, and a power cut a little later
# What makes each format of the one before. A new ledger goes through them all.
_FORMATS = {
    1: (
        "CREATE TABLE models (id INTEGER PRIMARY KEY, digest TEXT UNIQUE NOT NULL, identity TEXT NOT NULL)",
        """CREATE TABLE calls (
            id INTEGER PRIMARY KEY, model INTEGER NOT NULL REFERENCES models, bucket BLOB NOT NULL,
            x BLOB NOT NULL, outputs TEXT NOT NULL, error TEXT, seconds REAL NOT NULL,
            attempts INTEGER NOT NULL, remark TEXT NOT NULL, folder TEXT NOT NULL, timeout REAL,
            doubtful INTEGER NOT NULL, finished TEXT DEFAULT CURRENT_TIMESTAMP
        )""",
        "CREATE INDEX calls_by_point ON calls (model, bucket)",
        """CREATE TABLE batches (
            id INTEGER PRIMARY KEY, scope TEXT NOT NULL, lineage TEXT NOT NULL, position INTEGER NOT NULL,
            purpose TEXT NOT NULL, u BLOB NOT NULL
        )""",
        f"PRAGMA application_id = {_APPLICATION}",
    ),
    2: (
        "ALTER TABLE calls ADD COLUMN format INTEGER NOT NULL DEFAULT 1",
        "ALTER TABLE calls ADD COLUMN vectors BLOB",
        """CREATE TABLE named (
            model INTEGER NOT NULL REFERENCES models, path TEXT NOT NULL, digest TEXT NOT NULL,
            is_log INTEGER NOT NULL, PRIMARY KEY (model, path)
        )""",
        """CREATE TABLE horizons (
            scope TEXT NOT NULL, lineage TEXT NOT NULL, call INTEGER NOT NULL, PRIMARY KEY (scope, lineage)
        )""",
    ),
}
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
        with self._open() as db:
            db.execute("INSERT OR IGNORE INTO models VALUES (NULL, ?, ?)", (key, json.dumps(identity)))
            return int(db.execute("SELECT id FROM models WHERE digest = ?", (key,)).fetchone()[0])

    def counts(self) -> dict[int, int]:
        """The number of calls of each model."""
        with self._open() as db:
            return dict(db.execute("SELECT model, count(*) FROM calls GROUP BY model"))

    def latest_identity(self) -> Record:
        """That of the model whose call was stored last; empty if there is none."""
        query = "SELECT identity FROM models WHERE id = (SELECT model FROM calls ORDER BY id DESC LIMIT 1)"
        with self._open() as db:
            return next((json.loads(text) for (text,) in db.execute(query)), {})

    def latest_time(self, model: int) -> float | None:
        """When the model's last call was stored, in seconds since the epoch."""
        with self._open() as db:
            query = "SELECT strftime('%s', max(finished)) FROM calls WHERE model = ?"
            (seconds,) = db.execute(query, (model,)).fetchone()
        return seconds and float(seconds)

    def named(self, model: int) -> dict[str, tuple[str, bool]]:
        """For each file that the model names by its full path: its first hash, and whether calls write it."""
        with self._open() as db:
            rows = db.execute("SELECT path, digest, is_log FROM named WHERE model = ?", (model,))
            return {path: (first, bool(is_log)) for path, first, is_log in rows}

    def note_named(self, model: int, path: str, first: str, is_log: bool) -> None:
        """A hash that is there already stays."""
        with self._open() as db:
            db.execute(
                "INSERT INTO named VALUES (?, ?, ?, ?) ON CONFLICT (model, path) DO UPDATE SET "
                "is_log = excluded.is_log, digest = coalesce(nullif(digest, ''), excluded.digest)",
                (model, _storable(path), first, is_log),
            )

    def find(self, model: int, x: Array, slack: Array) -> list[Outcome | None]:
        """The latest outcome at each of the points x (n, k), or at one within `slack` (n, k) of it."""
        query = (
            f"SELECT x, outputs, {', '.join(_OUTCOME)} FROM calls WHERE model = ? AND bucket = ? ORDER BY -id"
        )
        found: list[Outcome | None] = [None] * len(x)
        with self._open() as db:
            for row, point in enumerate(x):
                for blob, text, *rest in db.execute(query, (model, bucket(point))).fetchall():
                    if (np.abs(np.frombuffer(blob, "<f8") - point) <= slack[row]).all():
                        outputs = {name: np.array([v], dtype=float) for name, v in json.loads(text).items()}
                        found[row] = Outcome(outputs, **dict(zip(_OUTCOME, rest, strict=True)))
                        break
        return found

    def store(self, model: int, x: Array, outcome: Outcome) -> list[int]:
        """Keep an outcome at the points x (n, k), and give the calls' numbers."""
        columns = f"model, bucket, x, outputs, {', '.join(_OUTCOME)}"
        statement, numbers = f"INSERT INTO calls ({columns}) VALUES (?{', ?' * (3 + len(_OUTCOME))})", []
        with self._open() as db:
            db.execute(f"PRAGMA synchronous = {'FULL' if outcome.seconds >= _WORTH_A_SYNC else 'NORMAL'}")
            for index, point in enumerate(x):
                own = outcome.row(index, len(x))
                outputs = {name: v[0] if math.isfinite(v[0]) else None for name, v in own.outputs.items()}
                rest = [_storable(getattr(own, name)) for name in _OUTCOME]
                values = (model, bucket(point), point.astype("<f8").tobytes(), json.dumps(outputs), *rest)
                numbers.append(db.execute(statement, values).lastrowid or 0)
        return numbers

    def doubt(self, calls: Sequence[int], doubtful: bool) -> None:
        with self._open() as db:
            db.executemany("UPDATE calls SET doubtful = ? WHERE id = ?", [(doubtful, each) for each in calls])

    def batches(self, scope: str, dimension: int) -> list[Batch]:
        if not self.path.exists():
            return []
        with self._open() as db:
            query = "SELECT lineage, position, purpose, u FROM batches WHERE scope = ? ORDER BY id"
            return [
                Batch(lineage, position, purpose, np.frombuffer(u, "<f8").reshape(-1, dimension))
                for lineage, position, purpose, u in db.execute(query, (scope,))
            ]

    def add_batch(self, scope: str, batch: Batch) -> None:
        values = (scope, *batch[:3], batch.u.astype("<f8").tobytes())
        with self._open() as db:
            db.execute("INSERT INTO batches VALUES (NULL, ?, ?, ?, ?, ?)", values)

    @contextmanager
    def _open(self) -> Iterator[sqlite3.Connection]:
        try:
            self._connection = self._connection or self._connect()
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

    def _connect(self) -> sqlite3.Connection:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        db = sqlite3.connect(self.path, timeout=_PATIENCE_SECONDS)
        try:
            application, version, tables = db.execute(
                "SELECT *, (SELECT count(*) FROM sqlite_master) "
                "FROM pragma_application_id, pragma_user_version"
            ).fetchone()
            if tables and application != _APPLICATION:
                raise sqlite3.DatabaseError("it is another program's database")
            formats.refuse_newer(f"The ledger {self.path}", version, formats.LEDGER)
            _log_ahead(db)
            if version < formats.LEDGER:
                _migrate(db)
        except BaseException:
            db.close()
            raise
        return db


def _migrate(db: sqlite3.Connection) -> None:
    """All or nothing. Another run may have done it while this one waited."""
    with db:
        db.execute("BEGIN IMMEDIATE")
        (version,) = db.execute("PRAGMA user_version").fetchone()
        for later in range(version + 1, formats.LEDGER + 1):
            for statement in (*_FORMATS[later], f"PRAGMA user_version = {later}"):
                db.execute(statement)


def _log_ahead(db: sqlite3.Connection) -> None:
    """SQLite does not wait for another run that is making the same switch."""
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while True:
        try:
            db.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.05)


def _storable(value: object) -> object:
    return value.encode(errors="replace").decode() if isinstance(value, str) else value
