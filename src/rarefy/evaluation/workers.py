"""A run's workers. They start when its first call is to be paid for, and can outlast a stage."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from rarefy.core.options import RunSettings
from rarefy.evaluation.jobs import Executor
from rarefy.evaluation.model import Model
from rarefy.evaluation.needs import Needs

if TYPE_CHECKING:
    from rarefy.evaluation.pools.pool import Pool


class Workers:
    def __init__(self) -> None:
        self._pool: Pool | None = None
        self._users = 0

    @contextmanager
    def kept(self) -> Iterator[None]:
        """They end with the last of these blocks."""
        self._users += 1
        try:
            yield
        finally:
            self._users -= 1
            if not self._users:
                self.end()

    def end(self) -> None:
        pool, self._pool = self._pool, None
        if pool:
            pool.close()

    def pool(self, settings: RunSettings) -> "Pool":
        if self._pool is None:
            from rarefy.evaluation.pools import start_pool

            self._pool = start_pool(settings)
        return self._pool

    def executor(
        self, model: Model, needs: Needs, retries: int, settings: RunSettings, workdir: Path | None
    ) -> Executor:
        from rarefy.evaluation.cluster import Cluster

        return Cluster(self.pool(settings), model, needs, retries, workdir)
