"""The parser of formulas. It knows arithmetic and nothing else, and nothing is ever passed to `eval`.

The result is flat postfix code, so that a sum of a thousand terms needs no recursion later.
"""

import math
import re
import unicodedata
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from rarefy.study import limits
from rarefy.study.values import NAME, NUMBER, Refusal, show

_TOKEN = re.compile(
    rf"(?P<skip>[^\S\n]+|#[^\n]*)|(?P<end>\n)|(?P<number>{NUMBER})|(?P<name>{NAME})"
    r"|(?P<symbol>\*\*|[<>=!]=|[-+*/<>=()\[\],:])|(?P<other>.)"
)
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_HINTS = {
    "^": "Write a power as **.",
    ".": "A formula is arithmetic, and has no attributes: write sqrt(x), not np.sqrt(x).",
    ";": "Put each assignment on a line of its own.",
    "&": "Multiply comparisons for 'and'.",
    "and": "Multiply comparisons for 'and'.",
    "|": "Take the max of comparisons for 'or'.",
    "or": "Take the max of comparisons for 'or'.",
    "if": "Write where(condition, a, b).",
    "=": "Each assignment needs a line of its own, under 'formula: |'. To compare, write ==.",
    ",": "Write numbers with a decimal point.",
}


class Step(NamedTuple):
    """One instruction for a stack: number, load, store, operator, compare, call, list or index."""

    kind: str
    value: Any
    arguments: int
    line: int


class _Token(NamedTuple):
    kind: str
    text: str
    line: int


@dataclass(frozen=True)
class Formula:
    """A parsed formula, with the `names` that it reads without having assigned them."""

    text: str
    names: frozenset[str]
    steps: tuple[Step, ...] = field(repr=False)

    def __str__(self) -> str:
        return self.text


def parse_formula(text: str) -> Formula:
    if len(text) > limits.FORMULA_CHARACTERS:
        raise Refusal(
            f"The formula has over {limits.FORMULA_CHARACTERS:,} characters. "
            "Use vectors and list constants, or a Python model."
        )
    steps = _Parser(_tokens(text)).parse()
    assigned, names = {"pi"}, set()
    for step in steps:
        if step.kind == "store":
            assigned.add(step.value)
        elif step.kind == "load" and step.value not in assigned:
            names.add(step.value)
    return Formula(text, frozenset(names), tuple(steps))


def _tokens(text: str) -> list[_Token]:
    """A line goes on inside brackets and after an operator. The last token is always an `end`."""
    tokens: list[_Token] = []
    line, depth = 1, 0
    for match in _TOKEN.finditer(unicodedata.normalize("NFC", text).replace("\N{MINUS SIGN}", "-")):
        kind, word = str(match.lastgroup), match[0]
        if kind == "end":
            after_value = tokens and (tokens[-1].kind in ("number", "name") or tokens[-1].text in (")", "]"))
            if after_value and depth <= 0:
                tokens.append(_Token(kind, "", line))
            line += 1
        elif kind != "skip":
            depth += (word in ("(", "[")) - (word in (")", "]"))
            tokens.append(_Token(kind, word, line))
    if not tokens:
        raise Refusal("The formula is empty. Write one such as R - S.")
    return tokens if tokens[-1].kind == "end" else [*tokens, _Token("end", "", tokens[-1].line)]


class _Parser:
    """Recursive descent, with Python's precedence."""

    def __init__(self, tokens: list[_Token]) -> None:
        self._tokens = tokens[::-1]
        self._steps: list[Step] = []
        self._depth = 0
        self._line = 1

    def parse(self) -> list[Step]:
        target = None
        while self._tokens:
            previous, first = target, self._tokens[-1]
            target = first.text if first.kind == "name" and self._tokens[-2].text == "=" else None
            if target:
                del self._tokens[-2:]
            self._comparison()
            self._expect("")
            if previous and first.text in ("+", "-") and not self._was_read(previous):
                raise Refusal(
                    f"This line starts with a sign, and '{previous}' is never used. "
                    "To continue a line, end it with the operator or put brackets round the whole.",
                    line=first.line,
                )
            if target:
                self._emit("store", target)
            elif self._tokens:
                raise Refusal(
                    "Only the last line gives the result. Assign this one to a name or, to continue it, "
                    "end it with the operator.",
                    line=first.line,
                )
        if target:
            self._emit("load", target)
        return self._steps

    def _was_read(self, name: str) -> bool:
        return any(step.kind == "load" and step.value == name for step in self._steps)

    def _emit(self, kind: str, value: Any = None, arguments: int = 0) -> None:
        self._steps.append(Step(kind, value, arguments, self._line))

    def _take(self) -> _Token:
        self._line = self._tokens[-1].line
        return self._tokens.pop()

    def _accept(self, *words: str) -> str | None:
        return self._take().text if self._tokens[-1].text in words else None

    def _expect(self, word: str) -> None:
        if self._accept(word) is None:
            missing = f"Check that an operator or a closing '{word}' is not missing."
            raise self._unexpected(missing if word else "Check the brackets, and write every product with *.")

    def _unexpected(self, remedy: str) -> Refusal:
        token = self._tokens[-1]
        if len(self._tokens) > 1 and self._tokens[-2].text == "=" and token.kind == "name":
            remedy = _HINTS["="]
        cause = "The line ends too soon" if token.kind == "end" else f"{show(token.text)} cannot stand here"
        return Refusal(f"{cause}. {_HINTS.get(token.text, remedy)}", line=token.line)

    def _comparison(self) -> None:
        self._sum()
        operators = []
        while operator := self._accept(*_COMPARISONS):
            operators.append(operator)
            self._sum()
        if operators:
            self._emit("compare", tuple(operators), len(operators) + 1)

    def _sum(self) -> None:
        self._product()
        while operator := self._accept("+", "-"):
            self._product()
            self._emit("operator", operator, 2)

    def _product(self) -> None:
        self._signed()
        while operator := self._accept("*", "/"):
            self._signed()
            self._emit("operator", operator, 2)

    def _signed(self) -> None:
        self._depth += 1
        if self._depth > limits.NESTING:
            raise Refusal(
                f"The formula is nested over {limits.NESTING} deep. Assign its parts to names.",
                line=self._line,
            )
        if sign := self._accept("+", "-"):
            self._signed()
            if sign == "-":
                self._emit("operator", "negative", 1)
        else:
            self._atom()
            while self._accept("["):
                self._subscript()
            if self._accept("**"):
                self._signed()
                self._emit("operator", "**", 2)
        self._depth -= 1

    def _atom(self) -> None:
        kind = self._tokens[-1].kind
        if kind == "number":
            word = self._take().text
            if math.isinf(value := float(word.lower().replace("d", "e"))):
                raise Refusal(f"{show(word)} is too large. Keep numbers below 1e308.", line=self._line)
            self._emit("number", value)
        elif kind == "name":
            name = self._take().text
            if self._accept("("):
                self._emit("call", name, self._listed(")"))
            else:
                self._emit("load", name)
        elif self._accept("("):
            self._comparison()
            self._expect(")")
        elif self._accept("["):
            self._emit("list", None, self._listed("]"))
        else:
            raise self._unexpected("A number, a name or a bracket is needed.")

    def _listed(self, closing: str) -> int:
        count = 0
        while not self._accept(closing):
            self._comparison()
            count += 1
            if not self._accept(","):
                self._expect(closing)
                break
        return count

    def _subscript(self) -> None:
        """For each axis, which of its parts are given: one for an index, and two or three for a slice."""
        axes: list[tuple[bool, ...]] = []
        while not axes or self._accept(","):
            given: list[bool] = []
            while not given or (len(given) < 3 and self._accept(":")):
                given.append(self._tokens[-1].text not in (":", ",", "]"))
                if given[-1]:
                    self._comparison()
            if given == [False]:
                raise self._unexpected("Give an index, as in q[0].")
            axes.append(tuple(given))
        self._expect("]")
        self._emit("index", tuple(axes), 1 + sum(map(sum, axes)))
