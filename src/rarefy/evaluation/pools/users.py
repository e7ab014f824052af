"""The workers of a scheduler that the user runs."""

from collections import Counter
from contextlib import ExitStack

from distributed import Client

from rarefy.errors import ModelError, SettingsError
from rarefy.evaluation.pools.pool import Pool, Roll


class UsersPool(Pool):
    scales = True

    def __init__(self, stack: ExitStack, address: str, size: int) -> None:
        super().__init__(size)
        self._address = address
        try:
            self.client = stack.enter_context(Client(address, set_as_default=False))
        except (OSError, ValueError) as error:
            raise SettingsError(
                f"No Dask scheduler answers at '{address}' ({error}). Start it, or correct `scheduler`."
            ) from None

    def _roll(self) -> Roll:
        try:
            workers = self.client.sync(self.client.scheduler.identity, n_workers=-1)["workers"]
        except Exception as error:
            raise ModelError(f"The Dask scheduler is gone ({error}). Start it, and run again.") from None
        threads = Counter({address: each["nthreads"] for address, each in workers.items()})
        return Roll(threads, frozenset(key for key, each in workers.items() if each["status"] == "paused"))

    def _trouble(self, roll: Roll) -> str:
        if not roll.threads:
            return (
                f"The scheduler at {self._address} has no worker. Waiting for one. "
                "Ctrl-C loses none of the stored calls."
            )
        if not roll.paused:
            return ""
        return (
            f"Dask has paused {len(roll.paused)} of {len(roll.threads)} workers, whose memory is nearly "
            f"full. {'Calls go to the others' if roll.threads.keys() - roll.paused else 'Waiting for one'}. "
            "Restart them with a higher --memory-limit."
        )
