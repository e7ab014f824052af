"""The versions of what Rarefy stores. docs/architecture.md says how to raise one."""

from rarefy.errors import StorageError

DATASET = 2  # the catalog's datasets, result.json among them, and every file of a fitted model
LEDGER = 2  # the ledger, and the points that a table study has asked for
TRACKING = 2  # an MLflow run's tags and artifacts, model.zip among them


def refuse_newer(what: object, version: int, known: int) -> None:
    if version > known:
        raise StorageError(
            f"{what} was written by a newer Rarefy, in format {version}; this one reads up to {known}. "
            "Upgrade Rarefy."
        )
