"""A model that is a program, run in a new folder for each call."""

import copy
import json
import re
import shutil
import stat
import subprocess
import tempfile
import time
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np

from rarefy.arrays import Array
from rarefy.errors import ModelError, StorageError, StudyError
from rarefy.evaluation.endings import ending, is_interruption, reports_a_kill
from rarefy.evaluation.files import Parcel, writing
from rarefy.evaluation.gaps import NoNumber, gaps_in
from rarefy.evaluation.layout import INPUTS, Layout
from rarefy.evaluation.model import STDERR, STDOUT, Arguments, Outcome
from rarefy.evaluation.needs import Needs
from rarefy.evaluation.outputs import last_words, read_outputs
from rarefy.evaluation.patterns import may_mislead
from rarefy.evaluation.processes import ProcessTree
from rarefy.evaluation.returned import outcome_of
from rarefy.evaluation.templates import Template
from rarefy.study import Study
from rarefy.study.values import NAME

_LEAST_ROOM = 1 << 16  # bytes; with fewer, a result may have been cut short
_SEARCHED = 1 << 20  # bytes; a larger file is a mesh, and is not searched for gaps
_FULL = ("No space left on device", "Disk quota exceeded")


class CommandModel:
    """A call's folder is removed if the call has worked, and kept if it has failed."""

    def __init__(self, study: Study, needs: Needs, workdir: Path | None) -> None:
        layout, state = Layout(study), study.limit_state
        self.arguments, self._needs = Arguments.of(study), needs
        self._workdir = workdir and workdir.absolute()
        self._command, self._copies = layout.command, layout.copies
        self._specs, self._timeout = state.outputs, state.timeout
        self._parcel: Parcel | None = None
        example = self.arguments.at(study.inputs.quantile(0.6))
        self._templates = {
            name: Template(path, example, study.constants) for name, path in layout.templates.items()
        }
        read = {name for template in self._templates.values() for gap in template.gaps for name in gap.names}
        if (spared := study.reads - read) & example.keys() and read and not layout.may_read_inputs():
            self.arguments = Arguments.of(study, lambda name: name not in spared)
        self._modes = {name: path.stat().st_mode for name, path in (layout.templates | layout.copies).items()}
        self.warnings = [each for template in self._templates.values() for each in template.warnings]
        self.warnings += _unfilled_gaps(layout, example)
        decks = [each.text for each in self._templates.values()]
        self._reads_20_characters = bool(
            re.search(r"\bccx|abaqus|\.inp\b", " ".join([*self._command, *self._templates]), re.IGNORECASE)
            or any(
                re.search(r"^\*(STEP|NODE|CLOAD|ELASTIC)\b", text, re.IGNORECASE | re.MULTILINE)
                for text in decks
            )
        )

    def was_misfed(self, x: Array) -> bool:
        """Rarefy 0.1.0, which wrote ledgers of format 1, gave the solver a wrong deck at this point (d,)."""
        values = self.arguments.at(x)
        for gap in (gap for template in self._templates.values() for gap in template.gaps):
            too_long, too_wide = gap.overflows(values)
            if gap.is_formula or too_wide or (too_long and self._reads_20_characters):
                return True
        return False

    @property
    def narrow_patterns(self) -> list[str]:
        """The outputs that Rarefy 0.1.0 may have misread."""
        return [name for name, spec in self._specs.items() if spec and may_mislead(spec.pattern)]

    def packed(self) -> "CommandModel":
        other = copy.copy(self)
        other._parcel, other._workdir = Parcel(self._copies), None
        return other

    def close(self) -> None:
        if self._parcel:
            self._parcel.remove()

    def run(self, x: Array) -> Outcome:
        start = time.perf_counter()
        with writing(self._workdir or tempfile.gettempdir()):
            if self._workdir:
                self._workdir.mkdir(parents=True, exist_ok=True)
            prefix = time.strftime("%Y%m%d-%H%M%S-") if self._workdir else "rarefy-call-"
            folder = Path(tempfile.mkdtemp(prefix=prefix, dir=self._workdir))
        kept = False
        try:
            with writing(folder):
                self._prepare(folder, x[0])
                outcome = self._execute(folder)
            faults: list[str] = []
            if not outcome.error:
                values, faults, matches = read_outputs(folder, self._specs, self._needs.gradient)
                outcome = replace(outcome_of(values, 1, self._needs), matches=(*matches,))
            outcome = replace(outcome, seconds=time.perf_counter() - start)
            failed = bool(self._needs.unmet(outcome, 1)[0])
            words = last_words(folder) if failed else ""
            if shutil.disk_usage(folder).free < _LEAST_ROOM or any(each in words for each in _FULL):
                raise StorageError(f"The disk that holds {folder.parent} is full. Make room, and run again.")
            kept = failed
            if not failed:
                return outcome
            # At a time-out the signal was ours.
            stopped = not outcome.timeout and is_interruption(
                outcome.error, words, last_words(folder, (STDOUT,))
            )
            remark = "\n".join([*faults, words]).strip()
            return replace(outcome, remark=remark, folder=str(folder), doubtful=stopped)
        except NoNumber as error:
            return Outcome(error=str(error))
        finally:
            if not kept:
                shutil.rmtree(folder, ignore_errors=True)

    def _prepare(self, folder: Path, x: Array) -> None:
        values = self.arguments.at(x)
        for name, mode in self._modes.items():
            (target := folder / name).parent.mkdir(parents=True, exist_ok=True)
            if name in self._templates:
                target.write_bytes(self._templates[name].fill(values))
            else:
                shutil.copyfile(self._parcel.unpack() / name if self._parcel else self._copies[name], target)
            # Archives and shared drives lose a script's right to be run.
            target.chmod(mode | stat.S_IWUSR | stat.S_IXUSR * (self._command[0] == f"./{name}"))
        if INPUTS not in self._templates:
            plain = {name: np.asarray(value).tolist() for name, value in values.items()}
            (folder / INPUTS).write_text(json.dumps(plain), encoding="ascii")

    def _execute(self, folder: Path) -> Outcome:
        program, *arguments = self._command
        # Windows starts `abaqus` only by its whole name, abaqus.bat. Each worker looks on its own PATH.
        found = str(folder / program) if program.startswith("./") else shutil.which(program)
        with (folder / STDOUT).open("wb") as stdout, (folder / STDERR).open("wb") as stderr:
            try:
                tree = ProcessTree(
                    [str(Path(found).absolute()) if found else program, *arguments],
                    cwd=folder,
                    stdin=subprocess.DEVNULL,
                    stdout=stdout,
                    stderr=stderr,
                )
            except OSError as error:
                raise ModelError(
                    f"The program '{program}' cannot be started: {error.strerror}. Put it on the PATH or "
                    "give its path. A script needs a first line such as #!/bin/sh, and Unix line ends."
                ) from None
        try:
            code = tree.process.wait(self._timeout)
        except BaseException as error:
            tree.end()
            if self._timeout and isinstance(error, subprocess.TimeoutExpired):
                return Outcome.timed_out(self._timeout)
            raise
        if code:
            tree.end()
            return Outcome(error=f"{program} {ending(code)}.")
        tree.release()
        if any(self._specs.values()) and reports_a_kill(last_words(folder, (STDERR,))):
            return Outcome(error=f"A program that {program} had started was killed.")
        return Outcome()


def _unfilled_gaps(layout: Layout, names: Collection[str]) -> list[str]:
    """Gaps outside the templates reach the solver as they are, unless a script of the user's fills them."""

    def first(text: str) -> str | None:
        gaps = (
            gap[0] for gap in gaps_in(text, names) if any(word in names for word in re.findall(NAME, gap[1]))
        )
        return next(gaps, None)

    for argument in layout.command:
        if (gap := first(argument)) and re.fullmatch(r"[-\w]*=?", argument.replace(gap, "")):
            raise StudyError(
                f"{gap} in the command is not filled in. Put it in a script that is in templates."
            )
    small = {name: path for name, path in layout.copies.items() if path.stat().st_size < _SEARCHED}
    texts = {"the command": " ".join(layout.command)} | {
        name: path.read_bytes().decode(errors="replace")
        for name, path in small.items()
        if path.suffix != ".py"
    }
    return [
        f"{gap} in {name} reaches the solver as it is. Only the gaps of `templates` are filled in."
        for name, text in texts.items()
        if (gap := first(text))
    ]
