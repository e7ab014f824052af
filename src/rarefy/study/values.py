"""Reading single values of a study, and saying where one is wrong."""

import math
import numbers
import os
import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from rarefy.arrays import Array
from rarefy.errors import StudyError, did_you_mean
from rarefy.study import limits

Place = tuple[str | int, ...]

NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?"
NAME = r"[^\W\d]\w*"
_SIGNED = re.compile(rf"[+-]?{NUMBER}")
_GROUPED = re.compile(r"(?<=[0-9])_(?=[0-9])")
_INFINITE = re.compile(r"[+-]?\.?inf(inity)?", re.IGNORECASE)
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


class Refusal(StudyError):
    """A fault in a study. It gathers the keys that lead to it, from which the loader finds its line."""

    def __init__(self, message: str, *place: str | int, line: int | None = None) -> None:
        super().__init__(message)
        self.place: Place = place
        self.line = line  # counted from 1 in the value at `place`, or in the file if there is no place


@contextmanager
def at(*place: str | int) -> Iterator[None]:
    """Marks every refusal raised inside as lying under these keys."""
    try:
        yield
    except Refusal as refusal:
        refusal.place = (*place, *refusal.place)
        raise


def show(value: object) -> str:
    """A value as a message quotes it."""
    if value is None:
        return "nothing"
    if isinstance(value, Mapping):
        return "a mapping"
    if is_list(value):
        return "a list"
    if isinstance(value, int) and value.bit_length() > 200:
        return "a huge number"
    written = str(value)
    return repr(written if len(written) <= 60 else written[:57] + "...")


def is_list(value: object) -> bool:
    if isinstance(value, str | bytes):
        return False
    return isinstance(value, Sequence) or (hasattr(value, "__array__") and np.ndim(value) > 0)


def number(value: Any, *, infinite: bool = False) -> float:
    """A number, or one written as text. It is always decimal: `010` is ten."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, str):
        result = _from_text(value)
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        try:
            result = float(value)
        except OverflowError:
            result = math.nan
    else:
        raise Refusal(f"A number is needed here, but there is {show(value)}. Write one such as 2.1e11.")
    if math.isnan(result) or (math.isinf(result) and not infinite):
        raise Refusal(f"{show(value)} is not a finite number. Give one between -1e308 and 1e308.")
    return result


def _from_text(value: str) -> float:
    written = _GROUPED.sub("", value.strip().replace("\N{MINUS SIGN}", "-"))
    if len(written) < 400 and _SIGNED.fullmatch(written):
        return float(written.lower().replace("d", "e"))
    if _INFINITE.fullmatch(written):
        return -math.inf if written[0] == "-" else math.inf
    if "," in written:
        remedy = "Use a decimal point and no thousands separator; a list goes in [brackets]."
    elif written.endswith("%"):
        remedy = "Write a fraction: 0.1 for 10%."
    else:
        remedy = "Write a plain number such as 2.1e11, with no unit and no arithmetic."
    raise Refusal(f"{show(value)} is not a number. {remedy}")


def number_or_list(value: Any) -> float | Array:
    if not is_list(value):
        return number(value)
    if not 0 < len(value) <= limits.LIST_LENGTH:
        raise Refusal(f"The list has {len(value):,} numbers. Give from 1 to {limits.LIST_LENGTH:,}.")
    result = np.empty(len(value))
    for position, item in enumerate(value):
        with at(position):
            result[position] = number(item)
    result.flags.writeable = False
    return result


def whole_number(value: Any, least: int) -> int:
    result = number(value)
    if result != int(result) or result < least:
        raise Refusal(f"{show(value)} does not fit. Give a whole number, {least} or more.")
    return int(result)


def flag(value: Any) -> bool:
    word = str(value).strip().lower() if isinstance(value, str | bool | np.bool_) else ""
    if word not in _FLAGS:
        raise Refusal(f"There is {show(value)} here. Write true or false.")
    return _FLAGS[word]


def text(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | os.PathLike | numbers.Real):
        raise Refusal(f"Text is needed here, but there is {show(value)}. Write it in quotes.")
    if "\0" in str(value):
        raise Refusal("The text holds a zero byte. Write a backslash in 'single quotes'.")
    return str(value)


def path(value: Any) -> str:
    if not (name := text(value).strip()):
        raise Refusal("The path is empty. Name a file.")
    return name.replace("\\", "/")


def existing_path(value: Any, folder: Path, *, folders: bool = False) -> str:
    name = path(value)
    target = folder / name
    try:
        if target.is_file() or (folders and target.is_dir()):
            return name
        others = [item.name for item in target.parent.glob("*") if item.is_file()]
    except OSError as error:
        raise Refusal(f"{show(name)} cannot be reached: {error.strerror}. Check the path.") from None
    hint = did_you_mean(target.name, others)
    raise Refusal(
        f"There is no file {target}. Paths are relative to the study's folder."
        + (f" {hint}" if hint.endswith("?") else "")
    )


def identifier(value: Any) -> str:
    """The name of a variable, constant or output, as a formula can spell it."""
    name = unicodedata.normalize("NFC", value.strip()) if isinstance(value, str) else ""
    if not re.fullmatch(NAME, name):
        raise Refusal(
            f"{show(value)} cannot be a name. Use letters, digits and underscores, and start with a letter."
        )
    if name == "pi":
        raise Refusal("'pi' already means 3.14159... in formulas. Choose another name.")
    return name


def items(value: Any, example: str) -> list[Any]:
    if not is_list(value):
        raise Refusal(f"A list is needed here, but there is {show(value)}. Write it as {example}.")
    return list(value)


def mapping(value: Any, example: str) -> dict[Any, Any]:
    if not isinstance(value, Mapping):
        raise Refusal(f"Keys and values are needed here, but there is {show(value)}. Write {example}.")
    return dict(value)


def check_keys(given: Mapping[Any, Any], known: Collection[str]) -> None:
    for key in given:
        if key in known:
            continue
        if re.match(r"[0-9]", str(key)):
            remedy = "If it is the end of a number, write that with a decimal point and no comma."
        elif ":" in str(key):
            remedy = "Put a space after the colon."
        else:
            remedy = did_you_mean(str(key), known)
        raise Refusal(f"The key {show(key)} is unknown. {remedy}", str(key))
