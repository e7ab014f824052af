"""Records: as JSON where people read them, and as arrays with JSON where they must come back exactly."""

import json
from pathlib import Path

from rarefy.arrays import Record
from rarefy.datasets import codec
from rarefy.datasets.base import StageDataset


class RecordDataset(StageDataset[Record]):
    """A JSON object: the record's own keys, with `format_version` and `provenance` beside them."""

    def _write(self, path: Path, data: Record, header: Record) -> None:
        text = json.dumps({**data, **header}, indent=2, allow_nan=False)
        path.write_text(text + "\n", encoding="utf-8")

    def _read_header(self, path: Path) -> Record:
        return codec.check_version(json.loads(path.read_bytes()), path)

    def _read(self, path: Path) -> Record:
        return {key: value for key, value in self._read_header(path).items() if key != "provenance"}


class ArraysDataset(StageDataset[Record]):
    """A record with arrays in it, such as a fitted model, as .npz."""

    def _write(self, path: Path, data: Record, header: Record) -> None:
        codec.write_arrays(path, data, header)

    def _read_header(self, path: Path) -> Record:
        return codec.read_header(path)

    def _read(self, path: Path) -> Record:
        return codec.read_arrays(path)
