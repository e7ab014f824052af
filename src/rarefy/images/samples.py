"""A table with a row for each sample: the names of its image files, its numbers and its response."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from rarefy.arrays import Array
from rarefy.errors import StudyError, did_you_mean
from rarefy.images.files import SUFFIXES, find_image, read_image
from rarefy.reduction.convolutional.encoding import shrink
from rarefy.study.sheets.table import Table
from rarefy.study.sheets.tablefiles import read_table


def open_table(path: str | Path, names: Sequence[str]) -> tuple[Table, dict[str, int]]:
    """The table, and the column of each name."""
    table = read_table(path, names)
    columns = table.columns(names)
    for name in names:
        if name not in columns:
            raise StudyError(
                f"{path} has no column '{name}'. {did_you_mean(name, filter(None, table.header))}"
            )
    if not table.rows:
        raise StudyError(f"{path} has a header only. Add a row for each sample.")
    return table, columns


def input_columns(table: Table, response: int, chosen: Sequence[int] | None) -> tuple[list[int], list[int]]:
    """The columns of images, and those of numbers. Unless they are `chosen`, remarks are passed over."""
    images, numbers = [], []
    named = [column for column, title in enumerate(table.header) if title and column != response]
    for column in named if chosen is None else chosen:
        cells = [(row, text) for row in table.rows if (text := table.text(row, column))]
        if 2 * sum(text.lower().endswith(SUFFIXES) for _, text in cells) > len(cells):
            images.append(column)
        elif chosen or 2 * sum(table.number(row, column) is not None for row, _ in cells) > len(cells):
            numbers.append(column)
    if not images:
        raise StudyError(
            f"{table.path}: no input column names image files. Add one, with names such as sample_1.png, and "
            "list it among the inputs if you name those."
        )
    titles = [table.header[column] for column in (*images, *numbers, response)]
    if twice := [title for title in titles if titles.count(title) > 1]:
        raise StudyError(
            f"{table.path}: '{twice[0]}' is used twice. Give each input and the response one column."
        )
    return images, numbers


def read_numbers(table: Table, columns: Sequence[int]) -> Array:
    """(n, m), with a finite number in every cell."""
    values = np.column_stack([np.empty((len(table.rows), 0)), *map(table.numbers, columns)])
    for row, position in np.argwhere(~np.isfinite(values))[:1]:
        message = "A finite number is needed here. Fill it in, or remove the row."
        raise table.error(table.rows[row], columns[position], message)
    return values


def read_images(
    table: Table, column: int, folder: Path, resolution: int, form: Sequence[int] | None = None
) -> tuple[Array, list[int]]:
    """A column's images (n, channels, rows, columns), shrunk, and their form before that.

    Args:
        form: the channels, rows and columns that the images must fit; by default, the first one's size.
    """
    images, size = [], None if form is None else tuple(form[1:])
    for row in table.rows:
        try:
            if not (name := table.text(row, column)):
                raise ValueError("The cell names no image. Fill it in, or remove the row.")
            image = read_image(find_image(folder, name))
        except (ValueError, OSError) as error:
            raise table.error(row, column, str(error)) from None
        size = size or image.shape[1:]
        if image.shape[1:] != size:
            given, wanted = (f"{each[-1]} by {each[-2]}" for each in (image.shape, size))
            message = f"{name} has {given} pixels, where {wanted} are expected. Give all one size and scale."
            raise table.error(row, column, message)
        if form is not None and len(image) > form[0]:
            raise table.error(
                row, column, f"{name} has colours, and the training images had none. Save it grey."
            )
        images.append(shrink(image, resolution))
    channels = max(map(len, images)) if form is None else form[0]
    stack = np.array([np.broadcast_to(image, (channels, *image.shape[1:])) for image in images])
    return stack, [channels, *(size or ())]
