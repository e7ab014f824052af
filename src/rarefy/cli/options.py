"""The settings of a run, as options that the commands share."""

import functools
import re
from collections.abc import Callable, Iterable
from typing import Any

import click
import yaml

from rarefy.arrays import Record

# Their values stay text, so that they are checked as they are everywhere else.
_SETTINGS = {
    "method": ("NAME", "A preset; see `rarefy list`."),
    "seed": ("N", "The same seed gives the same result."),
    "tolerance": ("X", "The wanted relative half-width of the 95% interval."),
    "max_calls": ("N", "The most model calls that the run may make."),
    "workers": ("N", "Local processes that run the model."),
    "scheduler": ("ADDRESS", "A Dask scheduler whose workers run the model."),
}


def settings_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds the options, and passes those that were given as the one argument `settings`."""

    @functools.wraps(command)
    def gathered(params: tuple[str, ...], **arguments: Any) -> None:
        named = {key: value for key in _SETTINGS if (value := arguments.pop(key)) is not None}
        command(settings=_pairs(params) | named, **arguments)

    text = "Any other settings, as in surrogate.kind=gp,batch_size=4. May be repeated."
    decorated = click.option("--params", multiple=True, metavar="KEY=VALUE", help=text)(gathered)
    for key, (metavar, text) in reversed(_SETTINGS.items()):
        decorated = click.option(f"--{key.replace('_', '-')}", metavar=metavar, help=text)(decorated)
    return decorated


def _pairs(texts: Iterable[str]) -> Record:
    settings = {}
    # A comma inside [1,2] does not end the value.
    for item in (item for text in texts for item in re.split(r",(?![^\[]*\])", text) if item.strip()):
        key, equals, value = item.partition("=")
        if not (equals and key.strip()):
            raise click.BadParameter(f"'{item}' is not KEY=VALUE.", param_hint="--params")
        try:
            settings[key.strip()] = yaml.safe_load(value)
        except yaml.YAMLError:
            settings[key.strip()] = value
    return settings
