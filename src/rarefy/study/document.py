"""YAML to plain lists and dicts, with the line of each value.

Scalars stay text, and the schema converts each one knowing what it should be. So YAML 1.1 never turns a
variable `no` into False, `010` into 8 or the argument `1.10` into 1.1.
"""

import re
from typing import Any

import yaml

from rarefy.study import limits
from rarefy.study.values import NUMBER, Place, Refusal, show

TOO_DEEP = f"Values are nested over {limits.NESTING} deep. Flatten them."
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NULLS = ("", "~", "null", "Null", "NULL")
_WIDE_SPACES = re.compile("[\u00a0\u2007\u202f]")
_CONTROLS = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x84\x86-\x9f\ufffe\uffff]")


class Document:
    """One parsed YAML file, whose data are in `content`."""

    def __init__(self, source: str) -> None:
        source = _WIDE_SPACES.sub(" ", source)  # what is pasted from a web page is indented with these
        if control := _CONTROLS.search(source):
            raise Refusal(
                f"The control character {control[0]!r} does not belong here. Save it as plain text.",
                line=source.count("\n", 0, control.start()) + 1,
            )
        self._lines: dict[Place, int] = {}
        self._blocks: dict[Place, int] = {}  # the line of the `|` that opens a block
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._count = 0
        self._events = yaml.parse(source, Loader=_LOADER)
        try:
            self.content = self._single_document()
        except yaml.MarkedYAMLError as error:
            raise _syntax_refusal(error, source.split("\n")) from None

    def line_of(self, refusal: Refusal) -> int | None:
        """The line of the file that is nearest to the fault."""
        place = refusal.place
        if refusal.line and place in self._blocks:
            return self._blocks[place] + refusal.line
        while place and place not in self._lines:
            place = place[:-1]
        return self._lines.get(place)

    def _single_document(self) -> Any:
        content = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                value = self._value(event, ())
                if content is not None and value is not None:
                    raise Refusal("A second document starts here. Keep one study a file.", line=_line(event))
                content = content if value is None else value
        return content

    def _value(self, event: Any, place: Place) -> Any:
        before = self._count
        if len(place) > limits.NESTING:
            raise Refusal(TOO_DEEP, line=_line(event))
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise Refusal(
                    f"The alias *{event.anchor} has no finished anchor above it. Define it first.",
                    line=_line(event),
                )
            value, count = self._anchors[str(event.anchor)]
            self._spend(count, event)
            return value
        self._spend(1, event)
        if event.tag and not re.fullmatch(r"tag:yaml.org,2002:(str|int|float|bool|null|seq|map)", event.tag):
            raise Refusal(f"The tag {show(event.tag)} has no meaning here. Remove it.", line=_line(event))
        if isinstance(event, yaml.ScalarEvent):
            value = self._scalar(event, place)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = []
            while not isinstance(item := next(self._events), yaml.SequenceEndEvent):
                self._lines[(*place, len(value))] = _line(item)
                value.append(self._value(item, (*place, len(value))))
        else:
            value = self._mapping(place)
        if event.anchor:
            self._anchors[event.anchor] = value, self._count - before
        return value

    def _scalar(self, event: Any, place: Place) -> Any:
        if event.style == "|":
            self._blocks[place] = _line(event)
        if event.style:
            return event.value
        if place[:1] == ("settings",):
            return _typed(event.value)
        in_list = bool(place) and isinstance(place[-1], int)
        return None if event.value in _NULLS and not in_list else event.value

    def _mapping(self, place: Place) -> dict[str, Any]:
        own: dict[str, Any] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise Refusal("A key must be a name. Put text with brackets in quotes.", line=_line(event))
            key = event.value
            if key in own:
                raise Refusal(
                    f"The key {show(key)} was already given on line {self._lines[(*place, key)]}. "
                    "Remove or rename one of the two.",
                    line=_line(event),
                )
            self._lines[(*place, key)] = _line(event)
            own[key] = self._value(next(self._events), (*place, key))
        merged = own.pop("<<", [])
        for other in merged if isinstance(merged, list) else [merged]:
            if not isinstance(other, dict):
                raise Refusal(
                    "'<<' merges mappings. Give it an alias of one.", line=self._lines[(*place, "<<")]
                )
            own |= {key: value for key, value in other.items() if key not in own}
        return own

    def _spend(self, count: int, event: Any) -> None:
        self._count += count
        if self._count > limits.VALUES:
            raise Refusal(
                f"With its aliases written out, the file has over {limits.VALUES:,} values. "
                "Keep bulk data in a file that the model reads.",
                line=_line(event),
            )


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def _typed(word: str) -> Any:
    """A plain scalar by the rules of YAML 1.2, for the settings, whose schema lies elsewhere."""
    if word in _NULLS:
        return None
    if word.lower() in ("true", "false"):
        return word.lower() == "true"
    if re.fullmatch(r"[+-]?[0-9]{1,100}", word):
        return int(word)
    if len(word) < 400 and re.fullmatch(rf"[+-]?{NUMBER}", word) and "d" not in word.lower():
        return float(word)
    return word


def _syntax_refusal(error: yaml.MarkedYAMLError, lines: list[str]) -> Refusal:
    mark = error.problem_mark
    index = min(mark.line, len(lines) - 1) if mark else 0
    if "nesting depth" in str(error.problem):  # libyaml looks ahead, and may get there first
        return Refusal(TOO_DEEP, line=index + 1)
    if "\t" in lines[index]:
        remedy = "Indent with spaces, not tabs."
    elif lines[index].startswith("```"):
        remedy = "Remove the lines of backticks round the study."
    elif re.search(r"\[[^\"']*\w\[", lines[index]):
        remedy = 'Inside a list, put an element of a vector in quotes: "q[0]".'
    elif "formula" in lines[index]:
        remedy = "Write 'formula: |' and put the formula, indented, on the lines below."
    elif "escape" in str(error.problem):
        remedy = "Put text with backslashes in 'single quotes'."
    else:
        remedy = "Check the indentation, that brackets and quotes are closed, and quote text that holds ': '."
    start = error.context_mark
    context = f" ({error.context} from line {start.line + 1})" if start and start.line < index else ""
    return Refusal(f"This is not valid YAML: {error.problem}{context}. {remedy}", line=index + 1)
