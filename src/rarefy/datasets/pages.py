"""An HTML page, with its provenance in a comment on its last line."""

import json
from pathlib import Path

from rarefy.arrays import Record
from rarefy.datasets.base import StageDataset
from rarefy.datasets.codec import check_version

_OPEN, _CLOSE = "\n<!-- rarefy ", " -->\n"


class PageDataset(StageDataset[str]):
    def _write(self, path: Path, data: str, header: Record) -> None:
        # Without angle brackets, no setting's text can end the comment.
        comment = json.dumps(header).replace("<", r"\u003c").replace(">", r"\u003e")
        path.write_bytes(f"{data}{_OPEN}{comment}{_CLOSE}".encode())

    def _read_header(self, path: Path) -> Record:
        comment = path.read_bytes().decode().rpartition(_OPEN)[2]
        return check_version(json.loads(comment.removesuffix(_CLOSE)), path)

    def _read(self, path: Path) -> str:
        return path.read_bytes().decode().rpartition(_OPEN)[0]
