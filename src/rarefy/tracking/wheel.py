"""Rarefy's code as a wheel, which a logged model carries: the `rarefy` that pip would find is not ours."""

import base64
import hashlib
import zipfile
from importlib import metadata
from pathlib import Path

import rarefy

WHEEL = f"wheels/rarefy-{rarefy.__version__}-py3-none-any.whl"
_LEFT_OUT = {"__pycache__", "cli", "conf", "pipelines"}  # no model needs them, and they may hold the user's


def write_wheel(folder: Path) -> None:
    """As `WHEEL` in the folder, in the binary distribution format of the Python packaging specifications."""
    package, info = Path(rarefy.__file__).parent, f"rarefy-{rarefy.__version__}.dist-info"
    files = {
        path.relative_to(package.parent).as_posix(): path.read_bytes()
        for path in sorted(package.rglob("*"))
        if path.is_file() and not _LEFT_OUT.intersection(path.relative_to(package).parts)
    }
    needs = [f"Requires-Dist: {each}" for each in metadata.requires("rarefy") or () if "extra ==" not in each]
    heads = {
        "METADATA": ["Metadata-Version: 2.1", "Name: rarefy", f"Version: {rarefy.__version__}", *needs],
        "WHEEL": ["Wheel-Version: 1.0", "Generator: rarefy", "Root-Is-Purelib: true", "Tag: py3-none-any"],
    }
    files |= {f"{info}/{name}": "\n".join([*lines, ""]).encode() for name, lines in heads.items()}
    record = [f"{name},sha256={_digest(content)},{len(content)}" for name, content in files.items()]
    files[f"{info}/RECORD"] = "\n".join([*record, f"{info}/RECORD,,", ""]).encode()
    (folder / WHEEL).parent.mkdir()
    with zipfile.ZipFile(folder / WHEEL, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in files.items():
            archive.writestr(name, content)


def _digest(content: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(content).digest()).decode().rstrip("=")
