"""The surrogate of a folder of images: training, prediction, saving and loading."""

import hashlib
import logging
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from rarefy.arrays import Array, Mask, Record
from rarefy.errors import StorageError, StudyError
from rarefy.estimators.moments import describe
from rarefy.images.samples import input_columns, open_table, read_images, read_numbers
from rarefy.numerics.learning.scaling import standardised
from rarefy.reduction.convolutional.encoding import Encoding, Pixels, merge
from rarefy.reduction.convolutional.model import Cnn, CnnOptions, trained, untrained
from rarefy.result import plain
from rarefy.run.config import validate
from rarefy.surrogates.cnn_gp import LatentGp, fit_latent

logger = logging.getLogger(__name__)

_MARGIN = 0.1  # of the training samples' range, beyond which a sample counts as extrapolated


class Settings(CnnOptions):
    resolution: int = Field(default=64, ge=2)
    optimizer: Literal["lbfgs", "adam"] = "adam"
    seed: int = Field(default=0, ge=0)
    accelerator: Literal["auto", "cpu", "gpu", "cuda"] = "auto"


def settings_of(given: Record) -> Settings:
    return validate(Settings, given, "")


class ImagePrediction(NamedTuple):
    """Each (n,). Where `extrapolated`, a sample is unlike the training's, and `std` may be too small."""

    mean: Array
    std: Array
    extrapolated: Mask


@dataclass(frozen=True)
class Layout:
    """How a table's row becomes a picture.

    Attributes:
        images: by column, the channels, rows and columns of its files.
        scaling: the centre and the scale of each image, then of each number.
    """

    images: dict[str, list[int]]
    numbers: list[str]
    scaling: list[list[float]]
    encoding: Encoding
    resolution: int

    def draw(self, images: Sequence[Array], numbers: Array) -> Pixels:
        pairs = zip([*images, *numbers.T], self.scaling, strict=True)
        scores = [(values - centre) / scale for values, (centre, scale) in pairs]
        channels = [channel for image in scores[: len(images)] for channel in image.swapaxes(0, 1)]
        return merge(channels, np.column_stack([numbers[:, :0], *scores[len(images) :]]), self.encoding)


@dataclass(frozen=True, repr=False)
class ImageSurrogate:
    """Predicts a response from images and numbers. `details` has its errors on the held-out samples."""

    response: str
    layout: Layout
    latent: LatentGp
    ranges: Array  # (2, r + m): the least and the greatest latent variables and numbers of the training

    @property
    def details(self) -> Record:
        inputs = {"images": list(self.layout.images), "numbers": self.layout.numbers}
        return plain({"response": self.response, **inputs, **self.latent.details})

    def predict(
        self, table: str | Path, *, folder: str | Path | None = None, accelerator: str = "auto"
    ) -> ImagePrediction:
        """One prediction a row of a table that has the training table's input columns."""
        layout = self.layout
        rows, columns = open_table(table, [*layout.images, *layout.numbers])
        numbers = read_numbers(rows, [columns[name] for name in layout.numbers])
        images = [
            read_images(rows, columns[name], Path(folder or rows.path.parent), layout.resolution, form)[0]
            for name, form in layout.images.items()
        ]
        z = self.latent.cnn.latent(layout.draw(images, numbers), accelerator)
        (low, high), features = self.ranges, np.hstack([z, numbers])
        beyond = np.maximum(low - features, features - high) > _MARGIN * (high - low)
        return ImagePrediction(*self.latent.predict(z), beyond.any(axis=1))

    def distribution(self, table: str | Path, *, folder: str | Path | None = None, seed: int = 0) -> Record:
        """The response's distribution, as in a result's details, if the table's rows are a random sample."""
        mean, std, _ = self.predict(table, folder=folder)
        if len(mean) < 2:
            raise StudyError(f"{table} has one row, and a distribution needs many. Add rows.")
        return plain(describe(mean, std * np.random.default_rng(seed).standard_normal(len(std))))

    def save(self, path: str | Path) -> None:
        parts = {
            "layout": vars(self.layout),
            "cnn": self.latent.cnn.to_record(),
            "gp": self.latent.to_record(),
        }
        _write(Path(path), "surrogate", {"response": self.response, "ranges": self.ranges, **parts})

    def __repr__(self) -> str:
        errors, inputs = self.latent.details, ", ".join([*self.layout.images, *self.layout.numbers])
        return (
            f"CNN-GP of {self.response} from {inputs}\n"
            f"  on {errors['holdout_samples']} held-out samples: mean relative error "
            f"{errors['holdout_mean_relative_error']:.2%}, rms error {errors['holdout_rms_error']:.3g}, "
            f"R2 {errors['holdout_r2']:.4f}"
        )


def train(
    table: str | Path,
    response: str,
    *,
    inputs: Sequence[str] | None = None,
    folder: str | Path | None = None,
    checkpoint: str | Path | None = None,
    **settings: Any,
) -> ImageSurrogate:
    """Train CNN-GP on a table whose rows name image files.

    Args:
        response: the column to learn.
        inputs: the columns to learn it from; by default all others that hold image names or numbers.
        folder: what the image names are relative to; by default the table's own folder.
        checkpoint: a file for the best weights so far. A training on the same data goes on from it.
        **settings: `seed`, `accelerator`, and the options of the `cnn` reducer.
    """
    options = settings_of(settings)
    inputs = [inputs] if isinstance(inputs, str) else inputs or None
    rows, columns = open_table(table, [response, *(inputs or ())])
    chosen = None if inputs is None else [columns[name] for name in inputs]
    of_images, of_numbers = input_columns(rows, columns[response], chosen)
    numbers, y = read_numbers(rows, of_numbers), read_numbers(rows, [columns[response]])[:, 0]
    if not np.ptp(y):
        raise StudyError(f"{table}: '{response}' is the same in every row, so there is nothing to learn.")
    source = Path(folder or rows.path.parent)
    images, forms = zip(
        *(read_images(rows, each, source, options.resolution) for each in of_images), strict=True
    )
    layout = Layout(
        {rows.header[column]: form for column, form in zip(of_images, forms, strict=True)},
        [rows.header[column] for column in of_numbers],
        [list(standardised(values.ravel())[:2]) for values in (*images, *numbers.T)],
        options.encoding,
        options.resolution,
    )
    pictures, rng = layout.draw(images, numbers), np.random.default_rng(options.seed)
    cnn = _checkpointed(options, pictures, y, rng, Path(checkpoint) if checkpoint else None)
    z = cnn.latent(pictures, options.accelerator)
    features = np.hstack([z, numbers])
    ranges = np.array([features.min(axis=0), features.max(axis=0)])
    return ImageSurrogate(response, layout, fit_latent(cnn, z, y, options.accelerator, rng), ranges)


def load(path: str | Path) -> ImageSurrogate:
    record = _read(Path(path), "surrogate")
    latent = LatentGp.load(record["gp"], Cnn(**record["cnn"]))
    return ImageSurrogate(record["response"], Layout(**record["layout"]), latent, record["ranges"])


def _checkpointed(
    options: Settings, pictures: Pixels, y: Array, rng: np.random.Generator, path: Path | None
) -> Cnn:
    start = untrained(options, pictures.shape[1:], y, rng)
    if path is None:
        return trained(start, options, pictures, y, options.accelerator, rng)
    digest = hashlib.sha256(options.model_dump_json(exclude={"epochs", "patience", "accelerator"}).encode())
    for array in (pictures, y):
        digest.update(array.tobytes())
    if path.exists() and (stored := _read(path, "checkpoint"))["data"] == digest.hexdigest():
        logger.info("Going on from the checkpoint %s.", path)
        start = Cnn(**stored["cnn"])

    def keep(best: Cnn) -> None:
        _write(path, "checkpoint", {"data": digest.hexdigest(), "cnn": best.to_record()})

    return trained(start, options, pictures, y, options.accelerator, rng, keep)


def _write(path: Path, kind: str, record: Record) -> None:
    """Whole or not at all, and never over a file of another kind."""
    from rarefy.datasets.codec import write_arrays

    check_target(path, kind)
    partial = path.with_name(path.name + ".partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_arrays(partial, {"kind": f"image {kind}", **record})
        partial.replace(path)
    except OSError as error:
        raise StorageError(f"{path} cannot be written: {error.strerror}. Choose another place.") from None


def check_target(path: Path, kind: str = "surrogate") -> None:
    if path.exists():
        _read(path, kind)


def _read(path: Path, kind: str) -> Record:
    from rarefy.datasets.codec import read_arrays

    try:
        record = read_arrays(path)
    except OSError as error:
        raise StorageError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
        record = {}
    if record.get("kind") != f"image {kind}":
        raise StorageError(f"{path} is not a {kind} of images that Rarefy saved. Name another file.")
    return record
