"""Errors that the user can mend, as a few lines and an exit code."""

import io
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import click

from rarefy.errors import PointsRequested, RarefyError


class Terminated(KeyboardInterrupt):
    """SIGTERM, as a queue sends it at a job's time limit. It ends a run as Ctrl-C does."""


@contextmanager
def plain_errors() -> Iterator[None]:
    for stream in (sys.stdout, sys.stderr):
        # Redirected output may be in a code page that lacks the letters of a variable's name.
        if isinstance(stream, io.TextIOWrapper) and stream.errors in ("strict", "surrogateescape"):
            stream.reconfigure(errors="backslashreplace")
    try:
        with _terminable():
            yield
    except KeyboardInterrupt as stop:
        click.echo("\nInterrupted. The same command goes on from the calls that are stored.", err=True)
        sys.exit(128 + (signal.SIGTERM if isinstance(stop, Terminated) else signal.SIGINT))
    except Exception as error:
        # Kedro wraps what a dataset raises.
        cause: BaseException | None = error
        while cause is not None and not isinstance(cause, RarefyError):
            cause = cause.__cause__
        if cause is None:
            raise
        click.echo(f"{'' if isinstance(cause, PointsRequested) else 'Error: '}{cause}", err=True)
        sys.exit(cause.exit_code)


@contextmanager
def _terminable() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    is_ending = False

    def terminate(*_: object) -> None:
        nonlocal is_ending
        if not is_ending:  # a second signal must not cut the cleaning up short
            is_ending = True
            raise Terminated

    before = signal.signal(signal.SIGTERM, terminate)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
