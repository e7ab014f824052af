"""A child process that can be ended together with all that it has started, and that never outlives us."""

import os
import signal
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

_GRACE_SECONDS = 2.0  # in which a solver can give back its licence, and mpirun can end its ranks
# Reads a pipe from us. If that closes without a word we have been killed, and it ends the process group.
_GUARD = 'read word || { kill -s TERM -- "-$0" && sleep 2 && kill -s KILL -- "-$0"; }'


class ProcessTree:
    """Starts a program, with no shell, in a session of its own. `options` are those of `subprocess.Popen`."""

    def __init__(self, arguments: Sequence[str], **options: Any) -> None:
        self.process = subprocess.Popen(arguments, start_new_session=True, **options)
        self._guard = None
        if os.name == "posix":
            self._guard = subprocess.Popen(
                ["/bin/sh", "-c", _GUARD, str(self.process.pid)],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )

    @classmethod
    def python(cls, module: str, *arguments: str, **options: Any) -> "ProcessTree":
        """Run `serve` of one of our modules. Multiprocessing would run the user's script again."""
        start = f"import sys; sys.path[:] = {list(map(str, sys.path))!r}; from {module} import serve"
        return cls([sys.executable, "-P", "-c", f"{start}; serve(*sys.argv[1:])", *arguments], **options)

    def end(self) -> None:
        """Ask the whole tree to end, and then kill what is left of it."""
        import psutil

        family = []
        if self.process.returncode is None:
            with suppress(psutil.Error):
                family = psutil.Process(self.process.pid).children(recursive=True)
        try:
            self._signal(family, signal.SIGTERM)
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(_GRACE_SECONDS)
                psutil.wait_procs([each for each in family if _is_alive(each)], _GRACE_SECONDS)
        finally:
            self._signal(family, getattr(signal, "SIGKILL", signal.SIGTERM))
            self.process.wait()
            self.release()

    def release(self) -> None:
        """Stop guarding a process that has ended."""
        guard, self._guard = self._guard, None
        if guard is not None:
            guard.communicate(b"done\n")

    def _signal(self, family: list[Any], number: int) -> None:
        # The group holds the orphans, and the family those that have left the group.
        with suppress(OSError):
            if os.name == "posix":
                os.killpg(self.process.pid, number)
            else:
                self.process.kill()
        for member in family:
            with suppress(Exception):
                member.send_signal(number)


def _is_alive(process: Any) -> bool:
    with suppress(Exception):
        return bool(process.status() != "zombie")
    return False
