"""Opening a ledger, on a disk of this machine or of the network."""

import logging
import sqlite3
import time
from functools import cache
from pathlib import Path

from rarefy import formats
from rarefy.evaluation.disks import disk_of
from rarefy.evaluation.ledger_format import migrate
from rarefy.evaluation.litter import APPLICATION

logger = logging.getLogger(__name__)

_PATIENCE_SECONDS = 60


def connect(path: Path) -> sqlite3.Connection:
    """Only a new ledger on a local disk gets a write-ahead log.

    One that has lost it never gets it back, since a file server sees as local what others use by the network.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    db, disk = sqlite3.connect(path, timeout=_PATIENCE_SECONDS), disk_of(path)
    try:
        application, version, tables = db.execute(
            "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id, pragma_user_version"
        ).fetchone()
        if tables and application != APPLICATION:
            raise sqlite3.DatabaseError("it is another program's database")
        formats.refuse_newer(f"The ledger {path}", version, formats.LEDGER)
        if not disk.is_local:
            _set_journal(db, "DELETE")
        if version < formats.LEDGER:
            migrate(db)
        if disk.is_local and not tables:
            _set_journal(db, "WAL")
    except BaseException:
        db.close()
        raise
    if not disk.shares_locks:
        _warn_of_locks(path)
    return db


def logs_ahead(db: sqlite3.Connection) -> bool:
    return bool(db.execute("PRAGMA journal_mode").fetchone()[0] == "wal")


def _set_journal(db: sqlite3.Connection, mode: str) -> None:
    """SQLite does not wait for another run that is making the same switch."""
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while True:
        try:
            db.execute(f"PRAGMA journal_mode = {mode}")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.05)


@cache
def _warn_of_locks(path: Path) -> None:
    logger.warning(
        "%s lies on a disk whose locks do not reach other machines, so two machines at once would damage it. "
        "Give each its own `ledger`, and join them with `rarefy merge`.",
        path,
    )
