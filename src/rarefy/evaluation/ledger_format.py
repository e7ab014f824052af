"""The ledger's tables, their migrations, and the form in which a call's outputs are kept."""

import json
import math
import sqlite3
from collections.abc import Callable

import numpy as np

from rarefy import formats
from rarefy.arrays import Record
from rarefy.evaluation.litter import APPLICATION
from rarefy.evaluation.model import Outcome

_UNREAD_VALUES = 100_000  # of vectors that no formula reads yet, so many are kept for a call: 0.8 MB
_GRADIENT = "gradient:"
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
        f"PRAGMA application_id = {APPLICATION}",
    ),
    2: (
        "ALTER TABLE calls ADD COLUMN format INTEGER NOT NULL DEFAULT 1",
        "ALTER TABLE calls ADD COLUMN vectors BLOB",
        """CREATE TABLE named (
            model INTEGER NOT NULL REFERENCES models, path TEXT NOT NULL, digest TEXT NOT NULL,
            is_log INTEGER NOT NULL, PRIMARY KEY (model, path)
        )""",
        """CREATE TABLE horizons (
            scope TEXT NOT NULL, lineage TEXT NOT NULL, call INTEGER NOT NULL, taken INTEGER NOT NULL,
            PRIMARY KEY (scope, lineage)
        )""",
        """CREATE TABLE arrivals (
            scope TEXT NOT NULL, lineage TEXT NOT NULL, state TEXT NOT NULL, places TEXT NOT NULL,
            PRIMARY KEY (scope, lineage, state)
        )""",
        # Those runs took up no other run's calls, and must not when they are made again.
        "INSERT INTO horizons SELECT DISTINCT scope, lineage, 0, 0 FROM batches",
    ),
}


def migrate(db: sqlite3.Connection) -> None:
    """All or nothing. Another run may have done it while this one waited."""
    with db:
        db.execute("BEGIN IMMEDIATE")
        (version,) = db.execute("PRAGMA user_version").fetchone()
        for later in range(version + 1, formats.LEDGER + 1):
            for statement in (*_FORMATS[later], f"PRAGMA user_version = {later}"):
                db.execute(statement)


def encoded(outcome: Outcome, reads: Callable[[str], bool]) -> tuple[str, bytes | None]:
    """One call's numbers as JSON, and its vectors as doubles. In the JSON, one is [start, size] or []."""
    entries: Record = {}
    vectors, start, room = [], 0, _UNREAD_VALUES
    for name, (value,) in (
        *outcome.outputs.items(),
        *((_GRADIENT + k, v) for k, v in outcome.gradients.items()),
    ):
        if not value.ndim:
            entries[name] = float(value) if math.isfinite(value) else None
        elif (needed := name not in outcome.outputs or reads(name)) or value.size <= room:
            entries[name] = [start, value.size]
            vectors.append(value.astype("<f8").tobytes())
            start, room = start + value.size, room - value.size * (not needed)
        else:
            entries[name] = []
    return json.dumps(entries), b"".join(vectors) if vectors else None


def decoded(text: str, blob: bytes | None, reads: Callable[[str], bool], gradients: bool) -> Outcome | None:
    outcome, vectors = Outcome(), np.frombuffer(blob or b"", "<f8")
    for name, entry in json.loads(text).items():
        is_gradient = name.startswith(_GRADIENT)
        if not isinstance(entry, list):
            outcome.outputs[name] = np.array([entry], dtype=float)
        elif gradients if is_gradient else reads(name):
            if not entry:
                return None
            place = outcome.gradients if is_gradient else outcome.outputs
            place[name.removeprefix(_GRADIENT)] = vectors[None, entry[0] : sum(entry)].astype(float)
    return Outcome(outcome.outputs, gradients=outcome.gradients, width=max(len(vectors), 1))
