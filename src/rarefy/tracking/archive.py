"""A study with its model's files, as one zip file that runs on another machine."""

import shutil
import stat
import zipfile
from os.path import commonpath
from pathlib import Path

from rarefy import formats
from rarefy.errors import StorageError
from rarefy.evaluation.files import absolute, writing
from rarefy.evaluation.imports import is_library
from rarefy.evaluation.kinds import watched_files
from rarefy.evaluation.table import table_files
from rarefy.study import Study

ARCHIVE = "model.zip"
MOST_BYTES = 50_000_000
_STUDY = "rarefy-study.yml"  # marks the folder to which the study's paths are relative
_FORMAT = b"Rarefy format "  # the archive's comment, before the number


def model_files(study: Study) -> list[Path]:
    """Those in the study's folder or where a relative path leads. Installed software is left out."""
    state, folder = study.limit_state, absolute(study.folder)
    if state.kind == "table":
        table, pending, *others = table_files(study)
        files = (table, pending, pending.with_suffix(".sqlite"), *others)
        return [absolute(path) for path in files if path.is_file()]
    named = [*state.templates, *state.files, *state.command, str(state.python).rpartition(":")[0]]
    homes = [folder, *(absolute(folder / name).parent for name in named if name.startswith(".."))]
    on_path = [shutil.which(name) for name in state.command[:1] if Path(name).name == name]
    return sorted(
        path
        for path in set(watched_files(study))
        if any(map(path.is_relative_to, homes)) and not is_library(path) and str(path) not in on_path
    )


def pack(target: Path, study: Study, study_text: str, files: list[Path]) -> None:
    folder = absolute(study.folder)
    root = Path(commonpath([folder, *files]))
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        archive.comment = b"%s%d" % (_FORMAT, formats.TRACKING)
        archive.writestr((folder / _STUDY).relative_to(root).as_posix(), study_text)
        for path in files:
            archive.write(path, path.relative_to(root))


def unpack(source: Path, target: Path) -> Path:
    """Replaces the folder `target`, and returns the study's folder inside it."""
    shutil.rmtree(target, ignore_errors=True)
    try:
        with zipfile.ZipFile(source) as archive, writing(target):
            if (version := archive.comment.removeprefix(_FORMAT)).isdigit():
                formats.refuse_newer(source, int(version), formats.TRACKING)
            if sum(entry.file_size for entry in archive.infolist()) > 2 * MOST_BYTES:
                raise zipfile.BadZipFile("it holds more than Rarefy ever stores")
            paths = []
            for entry in archive.infolist():
                paths.append(path := Path(archive.extract(entry, target)))  # which never leaves the target
                if entry.external_attr >> 16 & stat.S_IXUSR:
                    path.chmod(path.stat().st_mode | stat.S_IXUSR)
        return next(path.parent for path in paths if path.name == _STUDY)
    except (zipfile.BadZipFile, StopIteration) as error:
        raise StorageError(
            f"The run's {ARCHIVE} is damaged: {str(error) or 'it holds no study'}. "
            "Get the model's files from the run's author, and name their folder with --folder."
        ) from None
