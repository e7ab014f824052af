"""`kedro run` with Kedro's own options, and errors as `rarefy` prints them."""

from typing import Any

import click
from kedro.framework.cli.project import run as kedro_run
from kedro.io import DatasetNotFoundError

from rarefy.cli.errors import plain_errors
from rarefy.cli.options import ParamsOption
from rarefy.cli.project import check_pipelines, quiet_logs
from rarefy.errors import SettingsError


@click.group(name="Rarefy")
def cli() -> None:
    pass


@cli.command(params=[ParamsOption() if each.name == "params" else each for each in kedro_run.params])
@click.pass_context
def run(context: click.Context, /, pipeline: str | None, pipelines: list[str], **options: Any) -> None:
    """Run the pipelines on a study: --params study=beam.yml,method=auto,seed=3."""
    names = [pipeline, *pipelines] if pipeline else pipelines
    quiet_logs()
    with plain_errors():
        check_pipelines(names)
        try:
            context.invoke(kedro_run, pipeline=None, pipelines=names, **options)
        except DatasetNotFoundError as error:
            raise SettingsError(f"{error} The datasets are named in conf/base/catalog.yml.") from None
