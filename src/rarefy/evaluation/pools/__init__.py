"""Where Dask's workers come from: this machine, a queue, or a scheduler of the user's."""

from contextlib import ExitStack

from rarefy.core.options import RunSettings
from rarefy.evaluation.pools.local import LocalPool
from rarefy.evaluation.pools.pool import Pool
from rarefy.evaluation.pools.queued import QueuedPool
from rarefy.evaluation.pools.users import UsersPool


def start_pool(settings: RunSettings) -> Pool:
    with ExitStack() as stack:
        pool: Pool
        if settings.scheduler:
            pool = UsersPool(stack, settings.scheduler, settings.workers)
        elif settings.cluster:
            pool = QueuedPool(stack, settings.cluster, settings.workers)
        else:
            pool = LocalPool(stack, settings.workers)
        pool.stack = stack.pop_all()
    return pool
