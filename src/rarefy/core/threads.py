"""One thread for the linear algebra of small matrices.

More threads only wait for each other there, and they would make the rounding depend on the machine.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController


@contextmanager
def one_thread() -> Iterator[None]:
    with _pools("torch" in sys.modules).limit(limits=1):
        yield


@cache
def _pools(with_torch: bool) -> ThreadpoolController:
    """Finding the loaded libraries is slow, so it is done again only once torch has brought its own."""
    return ThreadpoolController()
