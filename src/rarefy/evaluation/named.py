"""Files that a command reaches by their full paths: in its arguments, its scripts and its decks.

They are not copied, and nothing says which are read and which are written. So the ledger notes what each held
when it was first seen, and a file that calls write to is from then on taken for a log.
"""

import os
import re
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path

from rarefy.errors import ModelError
from rarefy.evaluation.files import absolute, file_digest, is_file, is_script, stamp
from rarefy.evaluation.imports import is_library, modules_of
from rarefy.evaluation.ledger import Ledger

_DECKS = (".inp", ".inc", ".k", ".key", ".dyn", ".bdf", ".nas", ".fem", ".cdb", ".msh", ".comm", ".geo")
_SYSTEM = ("/bin", "/sbin", "/lib", "/usr/bin", "/usr/sbin", "/usr/lib", "/etc", "/dev", "/proc", "/sys")
_START = re.compile(
    r"""(?:(?<![\w./*}$)~-])(?:-[a-zA-Z])?)((?:~|\$\{?\w+\}?)?/(?=[\w.]))|(?<!\w)([A-Za-z]:[\\/])"""
)
_UNQUOTED = re.compile(r"""(?:\\ |\$\{\w+\}|[^\s"'`;|&<>(){},=])+""")
_WRITTEN = re.compile(r"""(?:>|\btee(?: +-a)?|\btouch|\brm(?: +-\w+)?)\s*["']?$""")
_FILE_NAME = re.compile(r"[\w-]+\.\w+")
_LONGEST_TEXT = 1 << 24  # bytes of a script or deck that are searched for paths


def is_input(path: Path) -> bool:
    """By its looks, the file is one that a solver reads or runs."""
    return path.suffix.lower() in _DECKS or is_script(path)


def named_files(arguments: Iterable[str], known: Iterable[Path], in_place: Iterable[Path]) -> list[Path]:
    """Some need not exist yet.

    Args:
        known: the files that are watched anyway. The scripts and decks among them are searched too.
        in_place: those of them that run where they lie, and so may use their neighbours.
    """
    seen, in_place = set(known), set(in_place)
    arguments = list(arguments)
    waiting = [path for text in arguments for path in _paths_in(text, [])]
    waiting += [path for text in arguments for path in _programs_in(text)]
    waiting += [path for file in seen for path in _reached_from(file, file in in_place)]
    found = []
    while waiting:
        if (path := waiting.pop()) not in seen and not _is_system(path):
            seen.add(path)
            found.append(path)
            waiting += _reached_from(path, True)
    return sorted(found)


def _is_system(path: Path) -> bool:
    return any(map(path.is_relative_to, _SYSTEM)) or is_library(path) or path.suffix == ".log"


def _reached_from(path: Path, in_place: bool) -> list[Path]:
    if not (is_file(path) and is_input(path) and path.stat().st_size <= _LONGEST_TEXT):
        return []
    found = list(_paths_in(os.fsdecode(path.read_bytes().replace(b"\0", b"")), [path.parent] * in_place))
    return found + list(modules_of(path, path.parent).values() if in_place and path.suffix == ".py" else ())


def _programs_in(argument: str) -> Iterator[Path]:
    """What a line for a shell finds on the PATH."""
    for word in re.findall(r"(?:^|[;|&(])\s*(?:exec +)?([\w.-]+)(?=\s)", argument):
        if program := shutil.which(word):
            yield absolute(Path(program))


def _paths_in(text: str, folders: list[Path]) -> Iterator[Path]:
    """The full paths in a text, and the scripts and decks that it names in the folders among them."""
    for line in (line for line in text.splitlines() if "/" in line or ":\\" in line):
        for start in _START.finditer(line):
            place = start.start(1 if start[1] else 2)
            if _WRITTEN.search(line[max(place - 12, 0) : place]):
                continue
            word = _UNQUOTED.match(line, place)
            # A path with spaces runs to its closing quote, or to the end of the argument or line.
            spellings = (
                re.split("[\"']", line[place:])[0].strip(),
                word[0].replace("\\ ", " ") if word else "",
            )
            paths = [absolute(Path(os.path.expandvars(re.sub("^~", "$HOME", each)))) for each in spellings]
            # CalculiX and Abaqus take a deck's name without its suffix.
            decks = [Path(f"{path}{suffix}") for path in paths for suffix in ("", *_DECKS)]
            folders += filter(os.path.isdir, paths)
            yield from [path for path in decks if is_file(path)] or [p for p in paths if _may_be_made(p)]
    names = set(_FILE_NAME.findall(text)) if folders else set()
    for folder in dict.fromkeys(folders):
        try:
            beside = [path for path in folder.iterdir() if path.name in names]
        except OSError:
            continue
        yield from (path for path in beside if is_file(path) and is_input(path))


def _may_be_made(path: Path) -> bool:
    return not os.path.lexists(path) and os.access(path.parent, os.W_OK) and len(path.parts) > 2


class Named:
    """These files during a run, against what the ledger knows of them.

    Args:
        model: the ledger's number for the model, with these files as they were when first seen.

    Attributes:
        edited: the hash of each file that holds something else now, by its path.
    """

    def __init__(self, paths: Iterable[Path], ledger: Ledger, model: int) -> None:
        self._ledger, self._model = ledger, model
        self._stamps = {path: _stamp(path) for path in paths}
        self._digests = {path: file_digest(path) for path, then in self._stamps.items() if then}
        self._has_run, self.warnings = False, list[str]()
        noted, latest = ledger.named(model), ledger.latest_time(model)
        self._logs = {Path(path) for path, (_, is_log) in noted.items() if is_log}
        self.edited = {}
        for path, now in self._digests.items():
            first = noted.get(str(path), ("", False))[0]
            if path in self._logs:
                continue
            if not first:
                ledger.note_named(model, str(path), now, False)
                if latest and is_input(path) and path.stat().st_mtime > latest + 1:
                    self.warnings.append(
                        f"{path} is newer than the stored calls, which are older than the watch on it. "
                        f"They are used. If it was edited since, move {ledger.path} away."
                    )
            elif first != now:
                self.edited[str(path)] = now

    def check(self) -> None:
        """After each call. A log changes under the run's first call, or is begun or added to later."""
        for path, then in self._stamps.items():
            self._stamps[path] = now = _stamp(path)
            if now == then:
                if not self._has_run and path in self._logs and is_input(path):
                    self._mark(path, False)  # it was edited during an earlier run's first call
            elif path not in self._logs:
                if then and now and file_digest(path) == self._digests[path]:
                    continue
                grown = not (then and now) or now[0] > then[0]
                if then and (is_script(path) or (self._has_run and (is_input(path) or not grown))):
                    raise ModelError(
                        f"{path} changed during the run. Restore it to go on from the stored calls, or run "
                        "again to start on the new model. If the solver writes it, give it the suffix .log."
                    )
                self._mark(path, True)
        self._has_run = True

    def _mark(self, path: Path, is_log: bool) -> None:
        (self._logs.add if is_log else self._logs.discard)(path)
        self._ledger.note_named(self._model, str(path), "", is_log)


def _stamp(path: Path) -> tuple[int, ...]:
    return stamp(path) if is_file(path) and os.access(path, os.R_OK) else ()
