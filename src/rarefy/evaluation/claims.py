"""A lock file for each call in flight, so that runs which share a ledger pay for a point once.

The system frees the lock of a run that is killed.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from filelock import FileLock, Timeout

from rarefy.arrays import Array
from rarefy.evaluation.ledger import bucket

Release = Callable[[], None]


def claim(ledger: Path, model: int, x: Array) -> Release | None:
    """Claim the points x (n, k). None if another run is at them."""
    key = hashlib.sha256(b"".join(map(bucket, x))).hexdigest()[:24]
    lock = FileLock(path := ledger.with_name(f"{ledger.name}-claim-{model}_{key}"))
    try:
        lock.acquire(blocking=False)
    except Timeout:
        return None
    except (OSError, NotImplementedError):  # without locks, the worst is a point that is paid for twice
        return lambda: None

    def release() -> None:
        with suppress(OSError):
            path.unlink()
        lock.release()

    return release
