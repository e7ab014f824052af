"""The number that a pattern points at in a solver's text: all of that number, and the last increment's.

A pattern is written with one good run in view. It may hold only a part of what the solver prints in another
(1.0 of 1.0D+03), or miss the last increment, because that is NaN, and so match the one before.
"""

import math
import re
from collections import Counter
from functools import lru_cache
from typing import NamedTuple

from rarefy.study.sheets.numerals import parse_number, readings

_WHOLE = r"[-+\u2212]?(?:\d*\.\d+[-+]\d{3}(?![\d.])|(?:\d+\.?\d*|\.\d+)(?:[eEdDqQ][-+]?\d+)?)"
# What Fortran, C and Windows print where a number overflows its field, or is none.
NO_NUMBER = r"\*{2,}|[-+]?1\.#\w+|[-+]?(?<![a-zA-Z])(?i:[qs]?nan(?:\(\w*\))?|inf(?:inity)?)(?![a-zA-Z])"
_FIELD = re.compile(rf"(?P<bad>{NO_NUMBER})|{_WHOLE}")
_SYNTAX = re.compile(r"\\.|\[\^?\]?(?:\\.|[^\]])*\]|\(\?(?!P<)|.", re.DOTALL)
_LINES_OF_AN_INCREMENT = 200  # so many are searched for the heading of an increment


class Unreadable(ValueError):
    """Why a text gives no number, as the rest of a sentence that starts with the file's name."""


class Reading(NamedTuple):
    """The numbers, how often the pattern matched, and the line of the last number with its place."""

    values: list[float]
    matches: int
    line_number: int
    line: str


def read(text: str, pattern: str) -> Reading | None:
    """The last increment's number; None if nothing matches.

    Raises:
        Unreadable: That is no number, or has two readings.
    """
    found = list(re.finditer(pattern, text, re.MULTILINE))
    if not found:
        return None
    value, (start, end) = _number_of(found[-1])
    if len(found) > 1:
        _check_in_place(*found[-2:])
    if missed := _missed(found[-1], start, end, _line_span(text, start)[1]):
        start, printed = missed[-1]
        value = _parsed(text, start, printed)
    elif len(found) > 1:
        _check_complete(text, found)
    return Reading([value], len(found) + len(missed), *_line_at(text, start))


def read_all(text: str, pattern: str) -> Reading | None:
    """Every match's number in order, with NaN where the solver printed none; None if nothing matches."""
    found = list(re.finditer(pattern, text, re.MULTILINE))
    values: dict[int, float] = {}
    example = None
    for match in found:
        start, end = match.span(1)
        # Most numbers stand alone, and a mesh has too many to look round each.
        alone = start > 0 and text[start - 1].isspace() and not text[end : end + 1].strip()
        if example and alone and (value := parse_number(match[1])) is not None:
            values[start] = value
        elif re.fullmatch(NO_NUMBER, (match[1] or "").strip()):
            values[start] = math.nan
        else:
            value, span = _number_of(match)
            values[span[0]], example = value, example or (match, *span)
    if example and may_mislead(pattern):  # an element that is passed over would shift all that follow
        for place, printed in _missed(*example, 0):
            if place not in values and (not printed or _FIELD.fullmatch(printed)):
                value = parse_number(printed)
                if value is None or re.match(_around_group(pattern)[1], printed.lstrip("+-")):
                    values[place] = math.nan if value is None else value
    if not values:
        return None
    return Reading([values[place] for place in sorted(values)], len(values), *_line_at(text, max(values)))


def may_mislead(pattern: str) -> bool:
    """The group takes only some characters, so that by itself it may cut a number or pass over one."""
    return _around_group(pattern)[1] not in (r"\S+", r"\S*", ".+", ".*")


def _line_at(text: str, place: int) -> tuple[int, str]:
    start, end = _line_span(text, place)
    return text.count("\n", 0, start) + 1, text[max(start, place - 100) : min(end, place + 100)].strip()


def _line_span(text: str, place: int) -> tuple[int, int]:
    end = text.find("\n", place)
    return text.rfind("\n", 0, place) + 1, len(text) if end < 0 else end


def _fault(text: str, place: int, cause: str) -> Unreadable:
    number, line = _line_at(text, place)
    return Unreadable(f"{cause}, in line {number}: {line}")


def _parsed(text: str, place: int, printed: str) -> float:
    if (value := parse_number(printed.replace("\N{MINUS SIGN}", "-"))) is None:
        what = f"{printed[:40]!r}, which is no number" if printed.strip() else "nothing in the number's place"
        raise _fault(text, place, f"holds {what}")
    return value


@lru_cache(maxsize=256)
def _around_group(pattern: str) -> tuple[str, str, str]:
    """The pattern before its group, in it, and after it."""
    opened: list[int | None] = []
    for piece in _SYNTAX.finditer(pattern):
        if piece[0] in ("(", "(?"):
            opened.append(piece.start() if piece[0] == "(" else None)
        elif piece[0] == ")" and opened and (start := opened.pop()) is not None:
            return pattern[:start], pattern[start + 1 : piece.start()], pattern[piece.end() :]
    return "", pattern, ""


def _number_of(match: re.Match[str]) -> tuple[float, tuple[int, int]]:
    """The whole number of which the group holds a part, unless the pattern itself says where to cut."""
    text, group = match.string, match[1] or ""
    start = max(match.start(1), match.start()) + len(group) - len(group.lstrip())
    end = start + len(group.strip())
    before, inside, after = _around_group(match.re.pattern)
    in_columns = re.search(r"(?<!\\)\.(\{\d+\}|\.\.)", before + inside)
    if start < end and not in_columns and (whole := _field_around(text, start, end)):
        if not re.search(r"(-|\[[-+\\]+\])\??$|[\d}]$", before):
            start = whole[0]
        if not re.match(r"\\\.|\[?[eEdD\d]", after):
            end = whole[1]
    value = _parsed(text, start, text[start:end])
    if "," not in before + after and "," in (text[start - 1 : start], text[end : end + 1]):
        word = re.split(r"[^-+\d.,]", text[max(start - 40, 0) : start])[-1] + text[start:end]
        word = (word + re.split(r"[^-+\d.,eE]", text[end : end + 40])[0]).strip(",")
        if "," in word and readings(word):
            raise _fault(
                text, start, f"holds {word!r}, which may be one number or two. Print it with a point"
            )
    return value, (start, end)


def _field_around(text: str, start: int, end: int) -> tuple[int, int] | None:
    """The span of the printed number that holds this one, if that is plain to see."""
    lead = re.search(r"[-+\u2212\d.eEdDqQ]*\Z", text[max(start - 40, 0) : start])
    for field in _FIELD.finditer(text, start - len(lead[0] if lead else ""), end + 40):
        first, last = field.span()
        if last >= end:
            if first > start or re.match(r"\.?\d", text[last : last + 2]):
                return None  # fields that touch, with no sign between them
            if first < start and re.match(r"[\d.][\d.]|[a-zA-Z]\d|[-a-zA-Z]-", text[first - 1 : first + 1]):
                return start, last  # what stands before it is a name, a dash or another field
            return first, last
    return None


def _check_in_place(previous: re.Match[str], last: re.Match[str]) -> None:
    """A pattern with `\\s*` or `.*?` runs over a missing number, and on to whichever comes next."""
    then, now = (each.string[each.start() : max(each.start(1), 0)].lstrip() for each in (previous, last))
    fields = list(_FIELD.finditer(now))
    overrun = any(each["bad"] for each in fields) and len(fields) > len(_FIELD.findall(then))
    if overrun or ("\n" in now and "\n" not in then):
        place = last.start(1) - len(now)
        raise _fault(last.string, place, "has no number where the earlier increments have one")


def _missed(last: re.Match[str], start: int, end: int, begin: int) -> list[tuple[int, str]]:
    """What the pattern passes over from `begin` on: where each is, and what it has for a number.

    They are the lines that the pattern would match if they printed the last match's number instead.
    """
    text = last.string
    first, stop = _line_span(text, start)
    lead, number, rest = text[first:start], text[start:end], text[end:stop]
    blank = lead[len(lead.rstrip()) :]
    words = list(re.finditer(r"[^\W\d_]+", _FIELD.sub(lambda field: " " * len(field[0]), lead)))
    label = lead[words[-1].start() :] if words else lead
    front = ("^.*?" if words else "^") + _alike(label)
    if not (words or may_mislead(last.re.pattern)):  # it misses no number, and a table may be long
        front += r"(?![ \t]*[-+]?\.?\d)"
    slots = re.compile(
        rf"(?P<front>{front})[ \t]*(?P<slot>{NO_NUMBER}|{_WHOLE}|\S*)(?P<rest>.*)", re.MULTILINE
    )
    pieces, size, done, places, end_of_text = [], 0, begin, {}, len(text.rstrip())
    for line in slots.finditer(text, begin):
        slot = line["slot"]
        if not _stands_for_a_result(line, bool(words), lead, rest, line.end() >= end_of_text):
            continue
        others = iter([field[0] for field in _FIELD.finditer(lead)])
        front = _FIELD.sub(lambda field: _mended(field, next(others, number)), line["front"])  # noqa: B023
        head = text[done : line.start()] + front + blank
        places[size + len(head)] = (line.start("slot"), slot)
        tail = (
            _FIELD.sub(lambda field: _mended(field, number), line["rest"]) if line["rest"].strip() else rest
        )
        pieces.append(head + number + tail)
        size, done = size + len(pieces[-1]), line.end()
    if not places:
        return []
    shift = last.start(1) + len(last[1]) - len(last[1].lstrip()) - start
    matches = last.re.finditer("".join([*pieces, text[done:]]))
    starts = (each.end(1) - len((each[1] or "").lstrip()) - shift for each in matches)
    return [places[place] for place in starts if place in places]


def _alike(label: str) -> str:
    """A pattern for this text with any numbers in it, and any spaces."""
    parts = re.split(rf"{NO_NUMBER}|{_WHOLE}", label)
    literal = (r"[ \t]*".join(["", *map(re.escape, part.split())]) for part in parts)
    return rf"[ \t]*(?:{NO_NUMBER}|{_WHOLE}(?![\d.]))".join(literal)


def _mended(field: re.Match[str], number: str) -> str:
    touches = field.start() and not field.string[field.start() - 1].isspace()
    return " " * bool(touches) + number if field["bad"] else field[0]


def _stands_for_a_result(line: re.Match[str], labelled: bool, lead: str, rest: str, is_last: bool) -> bool:
    """A line of prose, a heading, or a row of another table must not."""
    slot, alike = line["slot"], _shape(line["rest"]) == _shape(rest)
    if re.fullmatch(NO_NUMBER, slot):
        return bool(lead.strip()) or alike
    if re.fullmatch(_WHOLE, slot):
        return labelled or (bool(lead.strip()) and "." in slot)
    if labelled:
        is_word = not slot or line.start("slot") > line.end("front")
        same_line = is_word and _shape(line["front"]) == _shape(lead) and (alike or not slot)
        return same_line or lead.rstrip().endswith(("=", ":"))
    return bool(lead.strip()) and not slot and (is_last or "**" in line["front"])


def _shape(line: str) -> str:
    return "".join(_FIELD.sub("#", line).split())


def _check_complete(text: str, found: list[re.Match[str]]) -> None:
    """An increment that printed no result has its heading, with no new kind of result after it."""
    ends = [_line_span(text, max(each.end() - 1, 0))[1] for each in (found[0], *found[-2:])]
    first, block = (text[a:b].splitlines()[-_LINES_OF_AN_INCREMENT:] for a, b in ((0, ends[0]), ends[1:]))
    tail = text[ends[2] :].rstrip().split("\n")
    if not block or len(tail) > _LINES_OF_AN_INCREMENT:
        return
    known, opening = Counter(map(_shape, block)), Counter(map(_shape, first))
    place = ends[2]
    for index, line in enumerate(tail):
        shape = _shape(line)
        once = known[shape] == opening[shape] == 1 and shape != _shape(block[-1])
        is_heading = once or (
            _shape(block[-1]).startswith(shape) and shape.endswith("#") and shape not in known
        )
        if (
            is_heading
            and "#" in shape
            and re.search("[a-zA-Z]", shape)
            and line not in block
            and all(_shape(each) in known or not re.search(r"\d\.\d", each) for each in tail[index + 1 :])
        ):
            raise _fault(text, place, "begins another increment and prints no result for it")
        place += len(line) + 1
