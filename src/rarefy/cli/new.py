"""Commented starter studies, each of which runs as it is."""

import re
import shutil
from pathlib import Path

from rarefy.errors import SettingsError
from rarefy.evaluation.files import writing
from rarefy.study.schema import SCHEMA_FILE

# What each kind of model adds beside the study. STEM stands for the study's name.
KINDS = {"formula": (), "python": ("model.py",), "command": ("solver.py", "deck.inp"), "table": ()}
_STARTERS = Path(__file__).with_name("starters")
_SCHEMA = "rarefy.schema.json"


def write_starter(path: Path, kind: str) -> list[Path]:
    """The files that were written, the study first. None of the user's is ever replaced."""
    if path.is_dir():
        raise SettingsError(f"{path} is a folder. Name the new file, such as {path / 'beam.yml'}.")
    if path.suffix.lower() not in (".yml", ".yaml"):
        path = path.with_name(f"{path.name}.yml")
    stem = re.sub(r"\W+", "_", path.stem)
    python = next(filter(shutil.which, ("python", "python3")), "python")
    study = _read("study.yml").replace("LIMIT_STATE\n", _read(f"{kind}.yml")).replace("PYTHON", python)
    texts = {path: study, **{path.with_name(f"{stem}_{name}"): _read(name) for name in KINDS[kind]}}
    for target in texts:
        if target.exists() or target.is_symlink():
            raise SettingsError(f"{target} exists already. Choose another name, or move it away.")
    with writing(path.parent.absolute()):
        path.parent.mkdir(parents=True, exist_ok=True)
        for target, text in texts.items():
            target.write_text(text.replace("STEM", stem), encoding="utf-8")
        shutil.copyfile(SCHEMA_FILE, path.with_name(_SCHEMA))
    return [*texts, path.with_name(_SCHEMA)]


def _read(name: str) -> str:
    return (_STARTERS / f"{name}.txt").read_text(encoding="utf-8")
