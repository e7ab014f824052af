"""Joining ledgers, as those of a job array or of colleagues."""

import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from rarefy.errors import StorageError
from rarefy.evaluation.ledger import Ledger

_SAME_POINT = "c.model = m.new AND c.bucket = s.bucket AND c.x = s.x"
# The latest call at a point holds, so one is added only if it tells more than that one.
_WORTH = (
    "({0}.error IS NULL, NOT {0}.doubtful, instr({0}.outputs, ': null') = 0, {0}.format, "
    "coalesce(length({0}.vectors), 0))"
)


def merge(source: Path, target: Path) -> int:
    """Add the calls that `target` lacks, all or none, and give their number. `source` is only read."""
    if target.exists() and source.samefile(target):
        return 0
    with tempfile.TemporaryDirectory() as scratch, closing(Ledger(target)) as ledger:
        _copy(source, copy := Path(scratch, "source.sqlite"))
        with ledger.transaction() as db:
            db.execute("ATTACH ? AS other", (str(copy),))
            db.execute("BEGIN IMMEDIATE")
            _add_models(db, source)
            added = _add_calls(db)
            _add_paths(db)
    return added


def _copy(source: Path, copy: Path) -> None:
    """In today's format."""
    try:
        with closing(sqlite3.connect(source)) as old, closing(sqlite3.connect(copy)) as new:
            old.backup(new)
        with closing(Ledger(copy)) as ledger:
            ledger.last_call()
    except sqlite3.Error as error:
        raise StorageError(f"{source} cannot be read as a ledger: {error}. Check the path.") from None
    except StorageError as error:
        raise StorageError(str(error).replace(str(copy), str(source))) from None


def _add_models(db: sqlite3.Connection, source: Path) -> None:
    db.execute(
        "INSERT OR IGNORE INTO main.models SELECT NULL, digest, identity FROM other.models ORDER BY id"
    )
    db.execute(
        "CREATE TEMP TABLE m AS SELECT s.id AS old, c.id AS new "
        "FROM other.models s JOIN main.models c USING (digest)"
    )
    for (path,) in db.execute(
        "SELECT s.path FROM other.named s JOIN m ON m.old = s.model "
        "JOIN main.named c ON c.model = m.new AND c.path = s.path "
        "WHERE NOT (s.is_log OR c.is_log) AND '' NOT IN (s.digest, c.digest) AND s.digest != c.digest"
    ):
        raise StorageError(
            f"The calls of {source} were made with another {path} than those of the target, so they are "
            "another model's. Keep the two ledgers apart."
        )
    db.execute(
        "INSERT OR IGNORE INTO main.named SELECT m.new, path, digest, is_log "
        "FROM other.named JOIN m ON m.old = model"
    )


def _add_calls(db: sqlite3.Connection) -> int:
    columns = [name for _, name, *_ in db.execute("PRAGMA main.table_info(calls)").fetchall()]
    columns = [name for name in columns if name not in ("id", "model")]
    return db.execute(
        f"""INSERT INTO main.calls (model, {", ".join(columns)})
        SELECT m.new, {", ".join(f"s.{name}" for name in columns)}
        FROM other.calls s JOIN m ON m.old = s.model
        WHERE s.id IN (SELECT max(id) FROM other.calls GROUP BY model, x) AND NOT EXISTS (
            SELECT 1 FROM main.calls own
            WHERE own.id = (SELECT max(c.id) FROM main.calls c WHERE {_SAME_POINT})
            AND {_WORTH.format("own")} >= {_WORTH.format("s")}
        ) ORDER BY s.id"""
    ).rowcount


def _add_paths(db: sqlite3.Connection) -> None:
    """What lets the source's runs be made again at no cost. It holds only where the models' numbers agree."""
    if db.execute("SELECT 1 FROM m WHERE old != new").fetchone():
        return
    # A run that has learned from other runs' calls would see more of them here, and so takes a new path.
    db.execute(
        "CREATE TEMP TABLE fresh AS SELECT scope, lineage FROM other.horizons WHERE NOT taken "
        "EXCEPT SELECT scope, lineage FROM main.horizons"
    )
    db.execute("INSERT INTO main.horizons SELECT scope, lineage, 0, 0 FROM fresh")
    db.execute(
        "INSERT INTO main.batches SELECT NULL, scope, lineage, position, purpose, u "
        "FROM other.batches JOIN fresh USING (scope, lineage) ORDER BY id"
    )
    db.execute(
        "INSERT OR IGNORE INTO main.arrivals SELECT s.* "
        "FROM other.arrivals s JOIN fresh USING (scope, lineage)"
    )
