"""Figures, as a folder of PNG files."""

import json
from pathlib import Path
from typing import Any

from rarefy.arrays import Record
from rarefy.datasets.base import StageDataset
from rarefy.datasets.codec import check_version

_HEADER = "provenance.json"


class FiguresDataset(StageDataset[dict[str, Any]]):
    """Saves matplotlib figures by name, and loads the paths of their files."""

    def _write(self, path: Path, data: dict[str, Any], header: Record) -> None:
        path.mkdir()
        for name, figure in data.items():
            figure.savefig(path / f"{name}.png", dpi=160)
        (path / _HEADER).write_text(json.dumps(header), encoding="utf-8")

    def _read_header(self, path: Path) -> Record:
        return check_version(json.loads((path / _HEADER).read_bytes()), path)

    def _read(self, path: Path) -> dict[str, Any]:
        return {file.stem: file for file in sorted(path.glob("*.png"))}
