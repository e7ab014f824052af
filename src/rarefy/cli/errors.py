"""Errors that the user can mend, as a few lines and an exit code."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

import click

from rarefy.errors import PointsRequested, RarefyError


@contextmanager
def plain_errors() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        click.echo("\nInterrupted. The same command goes on from the calls that are stored.", err=True)
        sys.exit(130)
    except Exception as error:
        # Kedro wraps what a dataset raises.
        cause: BaseException | None = error
        while cause is not None and not isinstance(cause, RarefyError):
            cause = cause.__cause__
        if cause is None:
            raise
        click.echo(f"{'' if isinstance(cause, PointsRequested) else 'Error: '}{cause}", err=True)
        sys.exit(cause.exit_code)
