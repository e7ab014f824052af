"""The settings of a run, as options that the commands share."""

import functools
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import click
import yaml

from rarefy.arrays import Record

# Their values stay text, so that they are checked as they are everywhere else.
_SETTINGS = {
    "method": ("NAME", "A preset; see `rarefy list`."),
    "methods": ("A,B", "The presets to compare; see `rarefy list`."),
    "seed": ("N", "The same seed gives the same result."),
    "seeds": ("N", "How many seeds each method gets, counting up from --seed."),
    "tolerance": ("X", "The wanted relative half-width of the 95% interval."),
    "max_calls": ("N", "The most model calls that the run may make."),
    "verify": ("N", "True calls spent on checking a surrogate's answer."),
    "workers": ("N", "Processes that run the model: here, or as jobs of the setting `cluster`."),
    "ledger": ("FILE", "Where the calls are kept; by default data/STUDY/ledger.sqlite."),
    "scheduler": ("ADDRESS", "A Dask scheduler whose workers run the model."),
}
_NAMES = ("study", "method", "data_root", "mlflow")  # these stay as typed, whatever YAML would make of them
_Command = Callable[..., None]


class ParamsOption(click.Option):
    """`--params`. Unlike Kedro's own it takes lists, and does not drop the first when it is repeated."""

    def __init__(self, declarations: Sequence[str] = ("--params",), **_: Any) -> None:
        text = "Settings, as in surrogate.kind=gp,batch_size=4. May be repeated."
        super().__init__(declarations, multiple=True, metavar="KEY=VALUE", help=text, callback=self._read)

    def type_cast_value(self, ctx: click.Context, value: Any) -> Any:
        # The file of `kedro run --config` gives a mapping or one text.
        if isinstance(value, dict):
            return value
        return super().type_cast_value(ctx, [value] if isinstance(value, str) else value)

    @staticmethod
    def _read(ctx: click.Context, option: click.Parameter, value: Any) -> Record:
        return value if isinstance(value, dict) else _pairs(value or ())


def settings_options(*keys: str) -> Callable[[_Command], _Command]:
    """Adds `--params` and an option for each key, and passes what was given as the argument `settings`."""

    def decorate(command: _Command) -> _Command:
        @functools.wraps(command)
        def gathered(params: Record, **arguments: Any) -> None:
            named = {key: value for key in keys if (value := arguments.pop(key)) is not None}
            command(settings=params | named, **arguments)

        decorated = click.option("--params", cls=ParamsOption)(gathered)
        for key in reversed(keys):
            metavar, text = _SETTINGS[key]
            decorated = click.option(f"--{key.replace('_', '-')}", metavar=metavar, help=text)(decorated)
        return decorated

    return decorate


def label_options(command: _Command) -> _Command:
    """Adds what names a run in MLflow to the `settings` of `settings_options`, which goes above it."""

    @click.option("--experiment", metavar="NAME", help="The MLflow experiment; by default the study's name.")
    @click.option("--run-name", metavar="NAME", help="The run's name in MLflow.")
    @click.option(
        "--tag", "tags", multiple=True, metavar="KEY=VALUE", help="A tag in MLflow. May be repeated."
    )
    @functools.wraps(command)
    def labelled(settings: Record, tags: Sequence[str], **arguments: Any) -> None:
        labels = {
            f"mlflow.{key}": value for key in ("experiment", "run_name") if (value := arguments.pop(key))
        }
        for key, equals, value in (tag.partition("=") for tag in tags):
            if not (key and equals):
                raise click.BadParameter(f"'{key}{equals}{value}' is not KEY=VALUE.", param_hint="--tag")
            labels[f"mlflow.tags.{key}"] = value
        command(settings=settings | labels, **arguments)

    return labelled


def _pairs(texts: Iterable[str]) -> Record:
    settings = {}
    # A comma inside [1,2] does not end the value.
    for item in (item for text in texts for item in re.split(r",(?![^\[]*\])", text) if item.strip()):
        key, equals, value = (part.strip() for part in item.partition("="))
        if not (equals and key):
            raise click.BadParameter(
                f"'{item}' is not KEY=VALUE. Write a list as KEY=[a,b].", param_hint="--params"
            )
        try:
            settings[key] = value if key.partition(".")[0] in _NAMES else yaml.safe_load(value)
        except yaml.YAMLError:
            settings[key] = value
    return settings
