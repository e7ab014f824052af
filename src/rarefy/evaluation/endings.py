"""Telling a solver that was stopped, or ran out of memory, from one that broke down at its point."""

import re
import signal

# Sent by a user, a queue, or the kernel when memory is short. A solver's own crash gives SIGSEGV or SIGABRT.
_FROM_OUTSIDE = ("SIGKILL", "SIGTERM", "SIGINT", "SIGHUP", "SIGQUIT", "SIGXCPU", "SIGUSR1", "SIGUSR2")
_KILLED = r"^\s*(?:.*: line \d+: +\d+ +)?Killed\b"  # as sh and bash report it
_SIGNS = re.compile(
    rf"{_KILLED}|^\s*(?:.*: line \d+: +\d+ +)?Terminated(?:\s*$|\s\s)|\b(?:{'|'.join(_FROM_OUTSIDE)})\b"
    r"|signal (?:9|15)\b|(?:exit code|exit status) (?:129|130|137|143|241|247)\b|MemoryError|bad_alloc"
    r"|(?i:out.of.memory|oom.kill|(?:not enough|insufficient) (?:virtual )?memory"
    r"|(?:cannot|could not|unable to|failed to|error) (?:re)?allocat\w+ (?:\w+ )?memory)",
    re.MULTILINE,
)


def ending(code: int) -> str:
    """How a process ended. A shell passes signal n on as the exit code 128 + n."""
    number = -code if code < 0 else code - 128
    name = signal.Signals(number).name if number in list(signal.Signals) else ""
    if code < 0:
        return f"was ended by signal {name or number}"
    return f"ended with exit code {code}" + (f", as after signal {name}" if name else "")


def is_interruption(*words: str | None) -> bool:
    """These words on a failed call show a cause that says nothing of the structure."""
    return any(_SIGNS.search(each) for each in words if each)


def reports_a_kill(stderr: str) -> bool:
    """A script may go on after its solver was killed, and end well with half of the results."""
    return bool(re.search(_KILLED, stderr, re.MULTILINE))
