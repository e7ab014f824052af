"""The public names, which surface.txt lists. A release may add lines to it, and never takes one away."""

import importlib
import inspect
from dataclasses import fields
from pathlib import Path

import click
import pytest

import rarefy
from rarefy import extend
from rarefy.cli import main
from rarefy.core.options import RunSettings
from rarefy.pipeline_registry import register_pipelines
from rarefy.run.config import SamplingOptions
from rarefy.run.registry import TABLES, method_names
from rarefy.study import bundled_studies
from rarefy.study.schema import json_schema

LISTED = set(Path(__file__).with_name("surface.txt").read_text(encoding="utf-8").splitlines())


def python_names():
    yield from rarefy.__all__
    for function in (rarefy.estimate, rarefy.load_study):
        for place, argument in enumerate(inspect.signature(function).parameters.values()):
            by_place = f" at {place}" if argument.kind is argument.POSITIONAL_OR_KEYWORD else ""
            yield f"{function.__name__}({argument.name}{by_place})"
    for kind in (rarefy.Result, rarefy.Study):
        names = {*(each.name for each in fields(kind)), *dir(kind)}
        yield from (f"{kind.__name__}.{name}" for name in names if not name.startswith("_"))


def extension_names():
    yield from extend.__all__
    yield from (f"[{group}]" for group in (*(table.group for table in TABLES.values()), "rarefy.presets"))


def commands(command, name):
    yield name
    for option in command.params:
        if isinstance(option, click.Option):
            yield from (f"{name} {flag}" for flag in (*option.opts, *option.secondary_opts))
    for word, below in getattr(command, "commands", {}).items():
        yield from commands(below, f"{name} {word}")


def settings():
    yield from RunSettings.model_fields
    yield from (f"sampling.{key}" for key in SamplingOptions.model_fields)
    for stage, table in TABLES.items():
        for kind in table.kinds:
            yield from (f"{stage}[{kind}].{key}" for key in table[kind].options.model_fields)


def study_keys(schema):
    if isinstance(schema, dict):
        yield from schema.get("properties", ())
        schema = list(schema.values())
    for part in schema if isinstance(schema, list) else ():
        yield from study_keys(part)


def surface():
    groups = {
        "python": python_names(),
        "extend": extension_names(),
        "command": commands(main, "rarefy"),
        "setting": settings(),
        "key": study_keys(json_schema()),
        "pipeline": register_pipelines(),
        "method": method_names(),
        "study": bundled_studies(),
    }
    return {f"{group}: {name}" for group, names in groups.items() for name in names}


def test_no_public_name_is_lost():
    assert LISTED - surface() == set()


def test_a_new_public_name_is_listed():
    assert surface() - LISTED == set(), "Add these to surface.txt, if they are to be kept for good."


@pytest.mark.parametrize(
    ("old", "new", "name"),
    [
        ("rarefy.config", "rarefy.run.config", "configure"),
        ("rarefy.config_loader", "rarefy.pipelines.config_loader", "StudyConfigLoader"),
        ("rarefy.hooks", "rarefy.pipelines.hooks", "RunHooks"),
        ("rarefy.stages", "rarefy.run.stages", "Run"),
    ],
)
def test_a_module_that_has_moved_keeps_its_old_name(old, new, name):
    """The first release's notebooks and settings import these."""
    names = {}
    exec(f"from {old} import {name}; from rarefy import {old.partition('.')[2]} as module", names)
    assert names["module"] is importlib.import_module(new)
    assert names[name].__module__ == new
