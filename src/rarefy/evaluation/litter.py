"""What lies in a model's folder and is no part of the model: above all, what Rarefy's own runs write."""

import re
import sqlite3
from contextlib import closing
from pathlib import Path

APPLICATION = int.from_bytes(b"RRFY")  # marks an SQLite file as a ledger

_NAMES = {"__pycache__", ".git", ".DS_Store", ".ipynb_checkpoints", "mlruns"}
# These are known by their forms, since a folder named `data` may hold the user's meshes as well.
_WRITTEN = re.compile(
    r"/(?:calls/(?:\d{8}-\d{6}|rarefy-call)-\w+|rarefy-jobs-\w+|reproduced/[0-9a-f]{32}|slurm-[\d_]+\.out)$"
)
_OF_A_RUN, _A_VERSION = re.compile(r"seed_\d+|comparison"), "*/????-??-??T??.??.??.???Z"
_BESIDE_A_LEDGER = re.compile(r"-(?:wal|shm|journal|claim-\w+)$")


def is_litter(path: Path) -> bool:
    if path.name in _NAMES or _WRITTEN.search(path.as_posix()):
        return True
    if _OF_A_RUN.fullmatch(path.name):
        return any(path.glob(_A_VERSION))
    return _is_ledger(path.with_name(_BESIDE_A_LEDGER.sub("", path.name) or path.name))


def _is_ledger(path: Path) -> bool:
    if path.name == "ledger.sqlite":
        return True
    if not (re.search(r"ledger|\.(?:sqlite3?|db)$", path.name) and path.is_file()):
        return False
    # Reading the header with `open` would drop the locks that this process holds on the file.
    try:
        with closing(sqlite3.connect(f"{path.absolute().as_uri()}?immutable=1", uri=True)) as db:
            return bool(db.execute("PRAGMA application_id").fetchone()[0] == APPLICATION)
    except sqlite3.Error:
        return False
