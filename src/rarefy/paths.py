"""Where things lie: the bundled configuration, in a wheel or a checkout, and a study's stored calls."""

import hashlib
import re
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent

CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parents[1] / "conf"
STUDIES = CONF / "base" / "studies"
METHODS = CONF / "base" / "methods"


def folder_name(name: str) -> str:
    """A name that is one folder on every system. One that had to change gets a hash, and so stays unique."""
    safe = re.sub(r"[^\w.-]+", "_", name, flags=re.ASCII)[:60].strip(".")
    if safe == name and not re.match(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\.|$)", name):
        return name
    return f"{safe.replace('.', '_')}-{hashlib.sha256(name.encode(errors='replace')).hexdigest()[:8]}"


def call_storage(project: Path, study_name: str, root: Path | str = "data") -> tuple[Path, Path]:
    """The ledger and the folder of a command's calls, which all runs of a study share."""
    folder = project / root / folder_name(study_name)
    return folder / "ledger.sqlite", folder / "calls"
