"""Making one run of many, so that a method without an answer loses that run and no other."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields

from rarefy.arrays import Record
from rarefy.errors import MethodError
from rarefy.result import Result

NO_ANSWER = "no answer"


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """What came of a run, of Rarefy's or of another program's.

    Attributes:
        status: "finished", or why there is no Pf, such as "no answer" or "timed out".
        warnings: of a run with no answer, the reason.
    """

    status: str = "finished"
    pf: float | None = None
    interval: Sequence[float] | None = None
    converged: bool = False
    calls: int = 0
    warnings: Sequence[str] = ()
    details: Record = field(default_factory=dict)
    seconds: float = 0.0
    memory_mb: float | None = None

    @property
    def finished(self) -> bool:
        return self.status == "finished"

    def outcome_fields(self) -> Record:
        """Without those of a subclass."""
        return {each.name: getattr(self, each.name) for each in fields(Outcome)}


def attempt(solve: Callable[[], Result | Outcome]) -> Outcome:
    """Errors other than the method's own pass through, since they would spoil the further runs too."""
    try:
        answer = solve()
    except MethodError as error:
        return Outcome(status=NO_ANSWER, warnings=[str(error)])
    if answer.pf is None or not all(map(math.isfinite, (answer.pf, *(answer.interval or ())))):
        reason = f"The answer is not a number: Pf {answer.pf}, interval {answer.interval}."
        return Outcome(status=NO_ANSWER, calls=answer.calls, warnings=[reason])
    return Outcome(
        pf=answer.pf,
        interval=answer.interval,
        converged=answer.converged,
        calls=answer.calls,
        warnings=list(answer.warnings),
        details=answer.details,
    )
