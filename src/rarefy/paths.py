"""Where the bundled configuration lies: inside an installed wheel, or at the root of a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent

CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parents[1] / "conf"
STUDIES = CONF / "base" / "studies"
METHODS = CONF / "base" / "methods"
