"""A dataset's path on any file system that fsspec knows. The formats themselves work on local files."""

import functools
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath

import fsspec
from fsspec.implementations.local import LocalFileSystem

from rarefy.arrays import Record
from rarefy.errors import SettingsError, StorageError

_URL = re.compile(r"[a-z][\w+.:-]+://", re.IGNORECASE)


def local_path(address: str) -> Path | None:
    """None for the address of another file system."""
    path = address.removeprefix("file://")
    return None if _URL.match(path) else Path(path).expanduser()


class Place:
    """The file system of a catalog's entry, and its `path` there. No path is ever read as a pattern."""

    def __init__(self, filepath: str, credentials: Record | None, fs_args: Record | None) -> None:
        # Each format opens its own files, as bytes.
        options = {key: value for key, value in (fs_args or {}).items() if not key.startswith("open_args_")}
        local = local_path(str(filepath))
        self.is_local = local is not None
        if local is not None:
            self.fs, path = LocalFileSystem(**options), local.as_posix()
        else:
            try:
                self.fs, path = fsspec.url_to_fs(filepath, **options | (credentials or {}))
            except Exception as error:
                raise SettingsError(
                    f"Data cannot be kept at {filepath.partition('://')[0]}://. {error}\n"
                    "Check `data_root` and the catalog, and install that file system's package for fsspec."
                ) from None
        self.path = PurePosixPath(path)
        self._copies: dict[PurePosixPath, Path] = {}

    def address(self, path: PurePosixPath) -> str:
        return str(Path(path)) if self.is_local else str(self.fs.unstrip_protocol(str(path)))

    def exists(self, path: PurePosixPath) -> bool:
        with self._reaching("read"):
            return bool(self.fs.exists(str(path)))

    def names(self) -> list[str]:
        """Of what lies in `path`."""
        with self._reaching("read"), suppress(FileNotFoundError, NotADirectoryError):
            self.fs.invalidate_cache()
            return [PurePosixPath(each).name for each in self.fs.ls(str(self.path), detail=False)]
        return []

    def fetch(self, path: PurePosixPath) -> Path:
        """A version's file or folder on the local disk. Versions never change, so one copy serves."""
        if self.is_local:
            return Path(path)
        if path not in self._copies:
            copy = self.scratch() / path.name
            with self._reaching("read"):
                if self.fs.isdir(str(path)):
                    copy.mkdir()
                    for file in self.fs.find(str(path), maxdepth=1):
                        (copy / PurePosixPath(file).name).write_bytes(self.fs.cat_file(file))
                else:
                    copy.write_bytes(self.fs.cat_file(str(path)))
            self._copies[path] = copy
        return self._copies[path]

    def send(self, source: Path, path: PurePosixPath) -> None:
        """A file, or a folder of files. Its JSON goes last, since that says that the folder is whole."""
        files = {path / each.name: each for each in source.iterdir()} if source.is_dir() else {path: source}
        for target in sorted(files, key=lambda each: each.suffix == ".json"):
            self.write(target, files[target].read_bytes())
        self._copies[path] = source

    def write(self, path: PurePosixPath, content: bytes) -> None:
        with self._reaching("written"):
            self.fs.makedirs(str(path.parent), exist_ok=True)
            self.fs.pipe_file(str(path), content)

    @staticmethod
    def scratch() -> Path:
        """An empty local folder, which lasts as long as the process."""
        return Path(tempfile.mkdtemp(dir=_scratch().name))

    @contextmanager
    def _reaching(self, verb: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # each file system has its own kinds
            raise StorageError(
                f"{self.address(self.path)} cannot be {verb}: {error}. Check the free space, the permissions "
                "and the connection, and run again."
            ) from error


@functools.cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="rarefy-")
