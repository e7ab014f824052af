"""Image files as arrays, with the same values however the same picture was saved."""

import unicodedata
from pathlib import Path

import numpy as np

from rarefy.arrays import Array

SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".gif", ".webp", ".pgm", ".npy")
_FORMATS = ("PNG", "JPEG", "TIFF", "BMP", "GIF", "WEBP", "PPM")


def find_image(folder: Path, name: str) -> Path:
    """The file that a cell names. As on macOS, case and the form of accents do not count."""
    path = folder / name.replace("\\", "/")
    if path.is_file():
        return path
    siblings = path.parent.iterdir() if path.parent.is_dir() else ()
    alike = [each for each in siblings if _folded(each.name) == _folded(path.name)]
    if len(alike) != 1:
        raise ValueError(f"There is no file {path}. Correct the name, or give the images' folder.")
    return alike[0]


def read_image(path: Path) -> Array:
    """(1, rows, columns) if it is grey and (3, rows, columns) if not; 8 and 16 bits both run from 0 to 1.

    Raises:
        ValueError: With the cause and the remedy.
    """
    try:
        pixels = _array(path) if path.suffix.lower() == ".npy" else _picture(path)
    except Exception as error:  # each of Pillow's decoders has errors of its own
        raise ValueError(f"{path} cannot be read as an image ({error}). Save it again as PNG.") from None
    if not np.isfinite(pixels).all():
        raise ValueError(f"{path} holds NaN or infinity. Give every pixel a number.")
    return pixels[:1] if (pixels == pixels[0]).all() else pixels


def _array(path: Path) -> Array:
    values = np.load(path, allow_pickle=False)
    if values.ndim != 2 or not values.size or values.dtype.kind not in "biuf":
        raise ValueError(f"it holds {values.dtype} {values.shape}, and not rows and columns of real numbers")
    return np.asarray(values[None], dtype=float)


def _picture(path: Path) -> Array:
    from PIL import Image, ImageOps

    with Image.open(path, formats=_FORMATS) as file:
        # A phone's JPEG may carry a preview as a second frame.
        if file.format != "MPO" and getattr(file, "n_frames", 1) > 1:
            raise ValueError("it has several frames")
        image = ImageOps.exif_transpose(file)
        if image.mode.startswith("I;16") or (image.mode == "I" and file.format == "PPM"):
            return np.asarray(image, dtype=float)[None] / 65535
        if image.mode in ("I", "F"):
            return np.asarray(image, dtype=float)[None]
        colours = np.moveaxis(np.asarray(image.convert("RGBA"), dtype=float), -1, 0) / 255
    return np.asarray(colours[:3] * colours[3] + (1 - colours[3]))  # as it looks on white


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
