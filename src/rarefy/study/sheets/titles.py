"""The titles of columns: the names that they stand for, and the units that they state."""

import re
import unicodedata
from collections.abc import Iterable

from rarefy.study.sheets.cells import Row, is_number

PREFIXES = "GMkdcmµμ"
PER_CENT = re.compile(
    r"[%\uff05]|(?<![a-z])(per[ -]?cent(age|o|uale)?s?|pct|perc"
    r"|pro[cz]ent|pour[ -]?cent(age)?|por ?ciento)\b",
    re.IGNORECASE,
)
_SYMBOL = (
    rf"(?:[{PREFIXES}]?(?:N\.?m?|Pa|m|g|s|Hz|J|W)|[pk]s[if]|kips?|lbf?|ft|in|bar|rad|deg|°[CF]?|cfs|years?|days?)"
    r"(?:[/^*·²³2-4]\S*)?"
)
_A_UNIT = re.compile(rf"(in )?({_SYMBOL}|‰|{PER_CENT.pattern})|in \S+|\(.*\)|\[.*\]")
_STATED = re.compile(
    r"\s*(\([^()]*[^\d()][^()]*\)|\[[^\[\]]*[^\d\[\]][^\[\]]*\]|\s/\s.+"
    rf"|(?:,\s*|\s)in\s+\S+|,\s*{_SYMBOL}|\s(?=\S\S){_SYMBOL}"
    rf"|(?<=[\w.])[\s,_/]*(?:\bin\s+)?(?i:{PER_CENT.pattern}))$"
)
_FILLER = re.compile(r"|[-\u2013\u2014]|units?:?|\[.*\]|\(.*\)", re.IGNORECASE)
_FAULTY_NUMBER = re.compile(
    r"^([+-]?(nan|inf|infinity)|n/?a|null|none|#.*)$|(?<![\w^*-])(?!1/)\d", re.IGNORECASE
)


def squeezed(name: str) -> str:
    return re.sub(r"[\s_\-\[\]()#\u200b\ufeff]", "", unicodedata.normalize("NFKC", name))


def folded(name: str) -> str:
    return squeezed(name).casefold()


def bare(title: str) -> str:
    """Folded, and without the unit."""
    return folded(_STATED.sub("", title))


def stated_unit(title: str) -> str:
    stated = _STATED.search(title)
    return stated[1].strip(" ,_/()[]").removeprefix("in ") if stated else ""


def named(cells: Iterable[object], names: set[str]) -> dict[str, int]:
    """The column of each of these folded names that is among the cells."""
    titles = ((k, cell) for k, cell in enumerate(cells) if isinstance(cell, str) and not cell[:1].isdigit())
    return {name: k for k, title in titles for name in (folded(title), bare(title)) if name in names}


def is_unit(text: str) -> bool:
    return bool(_A_UNIT.fullmatch(text))


def states_units(row: Row) -> bool:
    return not row.has_number and any(map(is_unit, row.filled))


def is_field_widths(row: Row) -> bool:
    """The row below the header of an RDB file, such as 5s 10d 8s."""
    return all(re.fullmatch(r"[0-9]+[sdn]", cell, re.IGNORECASE) for cell in row.filled)


def may_be_title(text: str) -> bool:
    """Words, and no number that is faulty or missing."""
    return not _FAULTY_NUMBER.search(text)


def is_subtitle(row: Row, header: Row, below: Row) -> bool:
    """Words above numbers alone. A faulty number, or a word in a column of words, makes it a row of data."""
    for cell, title, under in zip(map(str, row.cells), header.cells, below.cells, strict=False):
        if cell == title or _FILLER.fullmatch(cell):
            continue
        if not may_be_title(cell) or (under != "" and not is_number(under)):
            return False
    return below.has_number and not row.has_number
