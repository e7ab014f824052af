"""The files of a model: what they hold, whether they have changed, and their copy on another machine."""

import errno
import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

from rarefy.errors import ModelError, StorageError, StudyError
from rarefy.evaluation.litter import is_litter

_SCRIPTS = ".py .sh .bash .pl .rb .r .m .jl .tcl .js .lua .jar .bat .ps1"
_LARGE = 1 << 24  # bytes from which a file is hashed only once while it looks untouched


def digest(values: Any) -> str:
    """SHA-256 of JSON values."""
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()


def file_digest(path: Path) -> str:
    try:
        now = stamp(path)
        return (_hashed if now[0] >= _LARGE else _hashed.__wrapped__)(path, now)
    except OSError as error:
        raise StudyError(f"The model's file {path} cannot be read: {error.strerror}. Restore it.") from None


def installed_digest(program: str) -> str | None:
    """That of the program which this process finds on its PATH."""
    found = shutil.which(program)
    return file_digest(Path(found)) if found and os.access(found, os.R_OK) else None


@lru_cache(maxsize=256)
def _hashed(path: Path, stamp: tuple[int, ...]) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def stamp(path: Path) -> tuple[int, ...]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


def absolute(path: Path) -> Path:
    """Without `..`, and with links left as they are: a link's name is the one that the model knows."""
    return Path(os.path.normpath(path.absolute()))


def is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # an argument may be far too long for a path
        return False


def is_script(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return path.suffix.lower() in _SCRIPTS.split() or file.read(2) == b"#!"
    except OSError:
        return False


def within(path: Path, above: tuple[Path, ...] = ()) -> Iterator[Path]:
    """The file itself, or a folder's files. Links that lead nowhere, or back up to `above`, are left out."""
    if not path.is_dir():
        yield path
    elif (real := path.resolve()) not in above:
        for item in sorted(path.iterdir()):
            if (is_file(item) or item.is_dir()) and not is_litter(item):
                yield from within(item, (*above, real))


@contextmanager
def writing(place: object) -> Iterator[None]:
    """A fault of the disk is never a failed call."""
    try:
        yield
    except OSError as error:
        remedy = "Make room" if error.errno in (errno.ENOSPC, errno.EDQUOT) else "Mend that"
        raise StorageError(f"Cannot write to {place}: {error}. {remedy}, and run again.") from None


class Watched:
    """Files as they were when the run began, so that no result is stored under another version's name."""

    def __init__(self, paths: Iterable[Path]) -> None:
        self.digests = {path: file_digest(path) for path in paths}
        self._stamps = {path: stamp(path) for path in self.digests}

    def check(self) -> None:
        for path, then in self._stamps.items():
            now = stamp(path) if path.exists() else ()
            if now != then and (not now or file_digest(path) != self.digests[path]):
                raise ModelError(
                    f"{path} changed during the run. Restore it to go on from the stored calls, "
                    "or run again to start on the new model."
                )
            self._stamps[path] = now


class Parcel:
    """Files by their relative names, held in memory until a worker unpacks them."""

    def __init__(self, paths: Mapping[str, Path]) -> None:
        self._contents = {name: (path.read_bytes(), path.stat().st_mode) for name, path in paths.items()}
        self._folder: Path | None = None

    def unpack(self) -> Path:
        if self._folder is None:
            with writing(tempfile.gettempdir()):
                folder = Path(tempfile.mkdtemp(prefix="rarefy-model-"))
                for name, (data, mode) in self._contents.items():
                    (folder / name).parent.mkdir(parents=True, exist_ok=True)
                    (folder / name).write_bytes(data)
                    (folder / name).chmod(mode)
            self._folder = folder
        return self._folder

    def remove(self) -> None:
        if self._folder is not None:
            shutil.rmtree(self._folder, ignore_errors=True)
            self._folder = None
