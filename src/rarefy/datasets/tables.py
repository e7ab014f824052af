"""Tables, as Parquet."""

import json
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from rarefy.arrays import Record
from rarefy.datasets.base import StageDataset
from rarefy.datasets.codec import check_version

_HEADER = b"rarefy"


class TableDataset(StageDataset[pd.DataFrame]):
    """A data frame, with the format version and provenance in the file's metadata."""

    def _write(self, path: Path, data: pd.DataFrame, header: Record) -> None:
        table = pa.Table.from_pandas(data, preserve_index=False, nthreads=1)
        with path.open("wb") as file:
            pq.write_table(table.replace_schema_metadata({_HEADER: json.dumps(header)}), file)

    def _read_header(self, path: Path) -> Record:
        with pq.ParquetFile(path) as file:
            return check_version(json.loads(file.metadata.metadata[_HEADER]), path)

    def _read(self, path: Path) -> pd.DataFrame:
        with pq.ParquetFile(path) as file:
            return file.read(use_threads=False).to_pandas(use_threads=False)
