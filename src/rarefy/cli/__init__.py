"""The `rarefy` command, `main`, and this project's `kedro run`, which Kedro looks for in `cli`."""

import click

from rarefy.cli.commands import main
from rarefy.cli.images import images

main.add_command(images)

__all__ = ["main"]


def __getattr__(name: str) -> click.Group:
    # Importing Kedro takes a second, which `rarefy --help` should not wait for.
    if name == "cli":
        from rarefy.cli.kedro_run import cli

        return cli
    raise AttributeError(name)
