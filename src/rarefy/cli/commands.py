"""The `rarefy` command. Each subcommand imports what it needs, so that the others start quickly."""

import shlex
import sys
import textwrap
from pathlib import Path
from typing import Any

import click

from rarefy import __version__
from rarefy.arrays import Record
from rarefy.cli import project
from rarefy.cli.errors import plain_errors
from rarefy.cli.new import KINDS, write_starter
from rarefy.cli.options import label_options, settings_options
from rarefy.paths import CONF, METHODS, STUDIES
from rarefy.run.registry import method_names, read_preset, read_settings
from rarefy.study import load_study
from rarefy.study.overrides import with_values

_EFFORT = ("tolerance", "max_calls", "verify", "workers", "scheduler", "ledger")
_NO_MATCH = 4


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
@label_options
@click.option("--pipelines", "--pipeline", default="", metavar="A,B", help="Run only these stages.")
def run(study: str, settings: Record, pipelines: str) -> None:
    """Estimate a study's Pf, with data/ and mlruns/ in this folder."""
    load_study(study)  # refuse a fault before the wait for Kedro
    names = [name.strip() for name in pipelines.split(",") if name.strip()]
    project.run_pipelines(Path.cwd(), {**settings, "study": study}, names)


@main.command()
@click.argument("study")
@settings_options("method", "seed", *_EFFORT)
def check(study: str, settings: Record) -> None:
    """Validate a study, make one trial call and forecast the run's time."""
    from rarefy.run.check import describe_inputs, try_model

    loaded = with_values(load_study(study), settings)
    click.echo(describe_inputs(loaded.stated) + "\n")
    click.echo(try_model(project.plan_run(Path.cwd(), loaded, settings)))


@main.command()
@click.argument("study")
@settings_options("methods", "seeds", "seed", *_EFFORT)
@label_options
def compare(study: str, settings: Record) -> None:
    """Run several methods over several seeds, as nested MLflow runs."""
    load_study(study)
    project.run_pipelines(Path.cwd(), {**settings, "study": study}, ["comparison"])


@main.command()
@click.argument("study")
@settings_options("method", "seed", *_EFFORT)
@label_options
@click.option("--env", metavar="NAME", help="The Kedro environment of the run, if it had one.")
@click.option("--conf-source", type=click.Path(exists=True), help="Its configuration, if it had its own.")
def upload(study: str, settings: Record, env: str | None, conf_source: str | None) -> None:
    """Send a finished run from data/ to MLflow. Give the study and the settings that it had."""
    click.echo(project.upload(Path.cwd(), {**settings, "study": study}, env, conf_source))


@main.command()
@click.argument("run_id")
@click.option(
    "--folder",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="Your own copy of the study's folder, in place of the stored files of the model.",
)
@click.option("--workers", default="1", metavar="N", help="Local processes that run the model.")
@click.option("--scheduler", metavar="ADDRESS", help="A Dask scheduler whose workers run the model.")
def reproduce(run_id: str, folder: Path | None, **settings: str | None) -> None:
    """Make a tracked run again, and say whether it matches.

    A python or command model is its author's code, and runs with your rights.
    The exit code is 4 if the result does not match.
    """
    store = project.store(Path.cwd())
    from rarefy.pipelines.chain import run_in_memory
    from rarefy.tracking.origin import origin_tags
    from rarefy.tracking.original import fetch
    from rarefy.tracking.recorder import Recorder

    original = fetch(store, run_id, Path.cwd() / project.loader(Path.cwd()).local_root, folder, settings)
    study, config = original.run.study, original.run.config
    author, calls = original.tags.get("mlflow.user", "someone"), int(original.metrics["calls"])
    click.echo(f"{author} ran {config.method} on {study.name}, with {calls} calls.", err=True)
    if original.runs_foreign_code:
        model = study.limit_state.python or list(study.limit_state.command)
        click.echo(f"This runs their code with your rights: {model} in {study.folder}", err=True)
        if project.is_interactive():
            click.confirm("Go on?", abort=True, err=True)
    recorder = Recorder.of(store, original.run, {**origin_tags(Path.cwd()), "rarefy.reproduces": original.id})
    recorder.log_model_files()
    result = recorder.record(original.run, run_in_memory)
    click.echo(original.verdict(result))
    click.echo(f"Tracked as MLflow run {recorder.id} in {store}", err=True)
    if not original.matches(result):
        sys.exit(_NO_MATCH)


@main.command()
@click.argument("file", type=click.Path(path_type=Path), default="study.yml")
@click.option("--model", type=click.Choice(list(KINDS)), default="formula", show_default=True)
def new(file: Path, model: str) -> None:
    """Write a commented starter study, with its model's files."""
    study, *others = write_starter(file, model)
    click.echo(
        f"Wrote {', '.join(map(str, [study, *others]))}\nNext: rarefy check {shlex.quote(study.as_posix())}"
    )


@main.command()
@click.argument("ledgers", nargs=-1, required=True, type=click.Path(exists=True, dir_okay=False))
@click.option("--into", required=True, type=click.Path(dir_okay=False), help="It is made if it is missing.")
def merge(ledgers: tuple[str, ...], into: str) -> None:
    """Add the calls of some ledgers to another."""
    from rarefy.evaluation import merge as merging

    for ledger in ledgers:
        click.echo(f"{ledger}: {merging.merge(Path(ledger), Path(into)):,} calls added to {into}")


@main.command(name="list")
def list_bundled() -> None:
    """Show the bundled studies and the methods."""
    studies = {path.stem: read_settings(path) for path in sorted(STUDIES.glob("*.yml"))}
    presets = [METHODS, CONF / project.environment(Path.cwd()) / "methods"]
    methods = {name: read_preset(name, presets) for name in method_names(presets)}
    for title, entries in (("Studies", studies), ("Methods", methods)):
        click.echo(f"{title}:")
        for name, entry in entries.items():
            line = f"  {name:<21} {entry.get('description', '')}"
            click.echo(textwrap.fill(line, 110, subsequent_indent=" " * 24))


@main.command()
@click.option("--port", type=click.IntRange(1, 65535), default=5000, show_default=True)
def ui(port: int) -> None:
    """Serve the MLflow UI on this folder's runs, on 127.0.0.1."""
    from rarefy.tracking.ui import serve

    serve(project.store(Path.cwd()), port)
