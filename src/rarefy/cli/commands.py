"""The `rarefy` command. Each subcommand imports what it needs, so that the others start quickly."""

import textwrap
from pathlib import Path
from typing import Any

import click
import yaml

from rarefy import __version__
from rarefy.arrays import Record
from rarefy.cli import project
from rarefy.cli.errors import plain_errors
from rarefy.cli.options import settings_options
from rarefy.config import configure
from rarefy.paths import METHODS, STUDIES, call_storage
from rarefy.stages import Run
from rarefy.study import load_study

_EFFORT = ("tolerance", "max_calls", "workers", "scheduler")


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        with plain_errors():
            return super().invoke(ctx)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="rarefy")
def main() -> None:
    """Small failure probabilities of expensive models, in few calls and with an honest interval.

    A STUDY is a YAML file or the name of a bundled study.
    """


@main.command()
@click.argument("study")
@settings_options("method", "seed", *_EFFORT)
@click.option("--pipelines", "--pipeline", default="", metavar="A,B", help="Run only these stages.")
def run(study: str, settings: Record, pipelines: str) -> None:
    """Estimate a study's Pf, with data/ and mlruns/ in this folder."""
    configure(load_study(study), settings)  # refuse a fault before the wait for Kedro
    names = [name.strip() for name in pipelines.split(",") if name.strip()]
    project.run_pipelines(Path.cwd(), {**settings, "study": study}, names)


@main.command()
@click.argument("study")
@settings_options("method", "seed", *_EFFORT)
def check(study: str, settings: Record) -> None:
    """Validate a study, make one trial call and forecast the run's time."""
    from rarefy.check import describe_inputs, try_model

    loaded = load_study(study)
    click.echo(describe_inputs(loaded) + "\n")
    run = Run(loaded, configure(loaded, settings), *call_storage(Path.cwd(), loaded.name))
    click.echo(try_model(run))


@main.command()
@click.argument("study")
@settings_options("methods", "seeds", "seed", *_EFFORT)
def compare(study: str, settings: Record) -> None:
    """Run several methods over several seeds, as nested MLflow runs."""
    load_study(study)
    project.run_pipelines(Path.cwd(), {**settings, "study": study}, ["comparison"])


@main.command(name="list")
def list_bundled() -> None:
    """Show the bundled studies and the methods."""
    for title, folder in (("Studies", STUDIES), ("Methods", METHODS)):
        click.echo(f"{title}:")
        for path in sorted(folder.glob("*.yml")):
            description = yaml.safe_load(path.read_bytes()).get("description", "")
            lead = f"  {path.stem:<21}"
            click.echo(textwrap.fill(f"{lead} {description}", 110, subsequent_indent=" " * 24))


@main.command()
@click.option("--port", type=click.IntRange(1, 65535), default=5000, show_default=True)
def ui(port: int) -> None:
    """Serve the MLflow UI on this folder's runs, on 127.0.0.1."""
    from rarefy.tracking.store import Store
    from rarefy.tracking.ui import serve

    store = Store.of(Path.cwd(), project.conf_section(Path.cwd(), "mlflow"))
    serve(store, port)
