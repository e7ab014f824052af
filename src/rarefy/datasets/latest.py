"""Text that each run writes over."""

from typing import Any

from kedro.io import AbstractDataset

from rarefy.arrays import Record
from rarefy.datasets.places import Place


class LatestTextDataset(AbstractDataset[str, str]):
    """Plain UTF-8, which cannot say what it was made from.

    Attributes:
        outdated: it counts as missing until it is saved again.
    """

    def __init__(
        self,
        *,
        filepath: str,
        credentials: Record | None = None,
        fs_args: Record | None = None,
        metadata: Record | None = None,
    ) -> None:
        self._place, self.metadata, self.outdated = Place(filepath, credentials, fs_args), metadata, False

    def load(self) -> str:
        return str(self._place.fs.read_text(str(self._place.path), encoding="utf-8"))

    def save(self, data: str) -> None:
        self._place.write(self._place.path, data.encode())
        self.outdated = False

    def _exists(self) -> bool:
        return not self.outdated and self._place.exists(self._place.path)

    def _describe(self) -> dict[str, Any]:
        return {"filepath": self._place.address(self._place.path)}
