"""`rarefy images`: CNN-GP on a folder of images with a table."""

import csv
import sys
from pathlib import Path

import click

_FOLDER = click.option("--folder", type=Path, help="Where the images are; by default beside the table.")


@click.group()
def images() -> None:
    """Learn a response from your own images and numbers."""


@images.command()
@click.argument("table", type=Path)
@click.option("--response", required=True, help="The column to learn.")
@click.option("--input", "inputs", multiple=True, help="A column to learn from; by default all the others.")
@click.option("--out", type=Path, required=True, help="The file for the surrogate, such as model.npz.")
@click.option(
    "--set", "settings", multiple=True, metavar="KEY=VALUE", help="Such as seed=3 or encoding=bars."
)
@_FOLDER
def train(
    table: Path,
    response: str,
    inputs: tuple[str, ...],
    out: Path,
    settings: tuple[str, ...],
    folder: Path | None,
) -> None:
    """Train on a TABLE with one row a sample. An interrupted training goes on from its checkpoint."""
    from rarefy.images import surrogate

    own = {key.strip(): value.strip() for key, _, value in (each.partition("=") for each in settings)}
    options = surrogate.settings_of(own).model_dump()
    surrogate.check_target(out)
    checkpoint = out.with_name(out.name + ".checkpoint")
    fitted = surrogate.train(table, response, inputs=inputs, folder=folder, checkpoint=checkpoint, **options)
    fitted.save(out)
    checkpoint.unlink()
    click.echo(f"{fitted}\nSaved as {out}")


@images.command()
@click.argument("model", type=Path)
@click.argument("table", type=Path)
@_FOLDER
def predict(model: Path, table: Path, folder: Path | None) -> None:
    """Print a MODEL's mean and standard deviation as CSV, one row for each of the TABLE's."""
    from rarefy.images import load
    from rarefy.images.samples import open_table

    fitted = load(model)
    prediction = fitted.predict(table, folder=folder)
    rows, columns = open_table(table, [*fitted.layout.images, *fitted.layout.numbers])
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["image", "mean", "std", "extrapolated"])
    for row, mean, std, extrapolated in zip(rows.rows, *prediction, strict=True):
        name = rows.text(row, columns[next(iter(fitted.layout.images))])
        # The same file, in a form that no spreadsheet takes for a formula.
        writer.writerow(["./" * (name[0] in "=+-@") + name, f"{mean:.9g}", f"{std:.3g}", int(extrapolated)])
