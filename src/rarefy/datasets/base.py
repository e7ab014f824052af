"""Versions, provenance and safe writing, which all of Rarefy's datasets share."""

import abc
import shutil
from pathlib import Path
from typing import Any, TypeVar
from zipfile import BadZipFile

from kedro.io import AbstractVersionedDataset, DatasetError, Version
from kedro.io.core import VersionNotFoundError, generate_timestamp

from rarefy import formats
from rarefy.arrays import Record
from rarefy.datasets.places import Place
from rarefy.datasets.provenance import differences, for_storage, is_restated
from rarefy.errors import StorageError

_Data = TypeVar("_Data")
_UNREADABLE = (OSError, ValueError, KeyError, TypeError, EOFError, BadZipFile)


class StageDataset(AbstractVersionedDataset[_Data, _Data]):
    """A stage's output, stored with its provenance.

    Kedro loads the newest version, which may be another run's. This loads the version that was asked for,
    or else the one that it saved itself, or else the newest whose provenance is this run's.

    Args:
        provenance: the study and settings on which the data depend; None accepts any.
        credentials, fs_args: for the fsspec file system that `filepath` names, as in Kedro's own datasets.
    """

    def __init__(
        self,
        *,
        filepath: str,
        provenance: Record | None = None,
        version: Version | None = None,
        credentials: Record | None = None,
        fs_args: Record | None = None,
        metadata: Record | None = None,
    ) -> None:
        self._place = Place(filepath, credentials, fs_args)
        super().__init__(self._place.path, version or Version(None, None))
        self.metadata = metadata
        self._provenance = provenance
        self._chosen: str | None = None

    @abc.abstractmethod
    def _write(self, path: Path, data: _Data, header: Record) -> None: ...

    @abc.abstractmethod
    def _read(self, path: Path) -> _Data: ...

    @abc.abstractmethod
    def _read_header(self, path: Path) -> Record: ...

    @property
    def path(self) -> Path:
        """The file that `load` reads, or a local copy of it."""
        return self._place.fetch(self._get_load_path())

    @property
    def address(self) -> str:
        """Where that file is kept."""
        return self._place.address(self._get_load_path())

    def load(self) -> _Data:
        if fault := self.fault():
            raise DatasetError(f"{self._filepath} {fault}")
        return self._read(self.path)

    def save(self, data: _Data) -> None:
        try:
            self._chosen = self._save_version(data)
        except OSError as error:
            raise StorageError(
                f"{self._filepath} cannot be written: {error.strerror or error}. Check the disk's free space "
                "and the folder's permissions, and run again."
            ) from error

    def fault(self) -> str | None:
        """Why there is nothing to load, as the rest of a sentence; None if there is."""
        try:
            return self._fault_of(self.resolve_load_version())
        except VersionNotFoundError:
            versions = self.list_versions(full_path=False)
            return self._fault_of(versions[0]) if versions else "has not been made yet."

    def resolve_load_version(self) -> str:
        # `catalog.load(name, version)` swaps `_version` in a copy of the dataset.
        if self._version and self._version.load:
            return str(self._version.load)
        if self._chosen is None:
            versions = self.list_versions(full_path=False)
            self._chosen = next((each for each in versions if not self._fault_of(each)), None)
        if self._chosen is None:
            raise VersionNotFoundError(f"No version of {self._filepath} fits this study and these settings.")
        return self._chosen

    def _get_versions(self) -> list[str]:
        # Kedro globs, which fails in a folder with brackets in its name.
        paths = (self._filepath / name / self._filepath.name for name in self._place.names())
        return sorted((path.as_posix() for path in paths if self._place.exists(path)), reverse=True)

    def _fault_of(self, version: str) -> str | None:
        path = self._get_versioned_path(version)
        if not self._place.exists(path):
            return f"has no version {version} in {self._place.address(self._filepath)}."
        try:
            stored = self._read_header(self._place.fetch(path))["provenance"]
        except _UNREADABLE:
            return f"is damaged: {self._place.address(path)} cannot be read."
        if self._provenance is not None and (changes := differences(stored or {}, self._provenance)):
            return f"was made {', and '.join(changes)}."
        return None

    def _save_version(self, data: _Data) -> str:
        version = str(self.resolve_save_version())
        header = {"format_version": formats.DATASET, "provenance": for_storage(self._provenance)}
        if not self._place.is_local:
            self._write(copy := self._place.scratch() / self._filepath.name, data, header)
            while self._place.exists(self._get_versioned_path(version)):
                version = generate_timestamp()
            self._place.send(copy, self._get_versioned_path(version))
            return version
        Path(self._filepath).mkdir(parents=True, exist_ok=True)
        while True:
            path = Path(self._get_versioned_path(version))
            try:
                path.parent.mkdir()
                break
            except FileExistsError:  # another run began in the same millisecond
                version = generate_timestamp()
        # Readers see the whole file or none of it.
        partial = path.with_name(f"{path.name}.partial")
        try:
            self._write(partial, data, header)
            partial.replace(path)
        except BaseException:
            shutil.rmtree(path.parent, ignore_errors=True)
            raise
        return version

    def _exists(self) -> bool:
        """Whether there is a version that running the node again would not improve on."""
        if self.fault():
            return False
        return not is_restated(self._read_header(self.path)["provenance"] or {}, self._provenance or {})

    def _describe(self) -> dict[str, Any]:
        return {"filepath": self._place.address(self._filepath), "version": self._version}
