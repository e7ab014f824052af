"""Numbers as solvers print them and as people type them."""

import re

_PLAIN = re.compile(r"([+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+))(?:[eEdDqQ]([+-]?[0-9]+))?")
# Fortran drops the letter before an exponent of three digits: 0.1234-100.
_LETTERLESS = re.compile(r"([+-]?[0-9]*\.[0-9]+)([+-][0-9]{3})")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,' ])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)([.,])[0-9]*)?")
_AMBIGUOUS = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u2019", "--   '") | {
    0xFEE0 + ord(sign): ord(sign)
    for sign in "0123456789+-.,%"  # their full-width forms
}


def parse_number(text: str) -> float | None:
    """A number with a decimal point, in Fortran's spellings too; None for anything else."""
    text = text.strip()
    match = _PLAIN.fullmatch(text) or _LETTERLESS.fullmatch(text)
    return float(f"{match[1]}e{match[2] or 0}") if match else None


def readings(text: str) -> dict[tuple[str, str], float]:
    """Each value that typed text can have, by its decimal mark and its thousands mark ("" for none).

    1,5 has one reading, 1,500 has two, and a word has none.
    """
    text = text.translate(_TYPOGRAPHY).strip().removeprefix("'")
    if text.endswith("%"):
        return {marks: value / 100 for marks, value in readings(text[:-1].replace("%", "?")).items()}
    found = {}
    if (value := parse_number(text.replace(",", "."))) is not None:
        found["," if "," in text else "." if "." in text else "", ""] = value
        if not _AMBIGUOUS.fullmatch(text):
            return found
    if grouped := _GROUPED.fullmatch(text):
        found[grouped[2] or "", grouped[1]] = float(text.replace(grouped[1], "").replace(",", "."))
    return found
