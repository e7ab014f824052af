"""What a ledger holds for one study's model: which of its calls are this model's, and still hold."""

import logging
from collections.abc import Callable, Iterator
from functools import cache, cached_property

import numpy as np

from rarefy.arrays import Array, Record
from rarefy.evaluation.claims import Release, claim
from rarefy.evaluation.command import CommandModel
from rarefy.evaluation.endings import is_interruption
from rarefy.evaluation.files import Watched, digest
from rarefy.evaluation.kin import kin_of, points_of
from rarefy.evaluation.kinds import changes, identity, named_files, watched_files
from rarefy.evaluation.layout import Layout
from rarefy.evaluation.ledger import Ledger, bucket
from rarefy.evaluation.model import Arguments, Model, Outcome
from rarefy.evaluation.named import Named
from rarefy.evaluation.needs import Needs
from rarefy.evaluation.notes import note
from rarefy.study import Study

logger = logging.getLogger(__name__)

_SAME_VALUE = 1e-12  # of a parameter, which a sweep may have rounded on its way to the model


class Memory:
    """Args:
    load: gives the model. Its files are noted before its code is read.
        elsewhere: gives the hash of a program on the workers' PATH, if they are not ours.

    Attributes:
        number: under which this model's calls are kept.
        scope: stands for all that gives a point u its result.
    """

    def __init__(
        self,
        study: Study,
        needs: Needs,
        ledger: Ledger,
        load: Callable[[], Model],
        elsewhere: Callable[[str], str | None] | None = None,
    ) -> None:
        self._elsewhere = elsewhere
        self._study, self._needs, self.ledger = study, needs, ledger
        self._watched, self._model = Watched(watched_files(study)), load()
        # A command's calls are kept with all inputs, since what reaches it depends on the formula.
        kept = Arguments.of(study) if isinstance(self._model, CommandModel) else self._model.arguments
        # A parameter's value is part of a call, also where it is the same in all of this study's.
        fixed, d = study.questions.fixed, study.dimension
        kept, self._arguments = (each.of_calls(list(fixed), d) for each in (kept, self._model.arguments))
        self._kept, self._received = (each.received(d + len(fixed)) for each in (kept, self._arguments))
        self._fixed, self.received = np.array(list(fixed.values())), self._model.arguments.received(d)
        self._spread = np.r_[(study.inputs.quantile(0.84) - study.inputs.quantile(0.16)) / 2, self._fixed * 0]
        self._named: Named | None = None
        self._identity = self._identify(kept)
        self.number = ledger.model(self._identity)
        self.scope = digest([self.number, study.inputs.labels, study.inputs.to_mapping(), *fixed.items()])
        self.kin = kin_of(ledger, self._identity, self._arguments)
        self._was_stored = cache(lambda name: ledger.has_output(self.number, name))
        if (counts := ledger.counts()) and counts.keys().isdisjoint(self.kin):
            logger.warning(
                "The ledger's %d calls are not used, since the model has changed in its %s.",
                sum(counts.values()),
                changes(ledger.latest_identity(), self._identity),
            )

    def _identify(self, kept: Arguments) -> Record:
        study = self._study
        variables = [v for v in study.inputs.variables if v.name in kept.columns]
        own = identity(study) | {
            "variables": dict.fromkeys(kept.columns, ()) | {v.name: v.identity for v in variables},
            "constants": {name: np.asarray(value).tolist() for name, value in kept.constants.items()},
        }
        if self._elsewhere and isinstance(self._model, CommandModel):
            own = self._on_workers(own, self._elsewhere)
        self._watched.check()
        if paths := named_files(study):
            self._named = Named(paths, self.ledger, self.ledger.model(own))
            for warning in self._named.warnings:
                note(study, warning)
            own |= {"named files": self._named.edited} if self._named.edited else {}
        return own

    def _on_workers(self, own: Record, elsewhere: Callable[[str], str | None]) -> Record:
        """The identity with the workers' program. They are not waited for if this shell's has calls."""
        layout, counts = Layout(self._study), self.ledger.counts()
        paid_for = {digest(each) for number, each in self.ledger.identities().items() if number in counts}
        if not layout.on_path or digest(own) in paid_for:
            return own
        # Rarefy 0.1.0 left out a program that the submitting shell did not find.
        theirs, unseen = (
            own | {"programs": layout.programs(each)} for each in (elsewhere(layout.on_path), None)
        )
        return unseen if digest(unseen) in paid_for and digest(theirs) not in paid_for else theirs

    def claim(self, x: Array) -> Release | None:
        """Keep other runs from paying for the points (n, d). None if one of them is doing so."""
        return claim(self.ledger.path, self.number, self._with_parameters(x)[:, self._kept])

    def find(self, x: Array, probe: bool) -> list[Outcome | None]:
        """The outcome at each point (n, d), unless it is a failure that deserves another try."""
        # Another number of threads may round the same point differently.
        whole = self._with_parameters(x)
        slack = 1e-15 * np.abs(whole) + 1e-12 * self._spread
        numbers = self.ledger.find(self.number, whole[:, self._kept], slack[:, self._kept])
        for row in range(len(x)) if self._sees_more else ():
            point = whole[row, self._received]
            for number, other in () if numbers[row] else self._alike.get(bucket(point), ()):
                if (np.abs(other - point) <= slack[row, self._received]).all():
                    numbers[row] = number
        found = [
            self._outcome(number, point) if number else None for number, point in zip(numbers, x, strict=True)
        ]
        return [None if each and self._deserves_a_try(each, probe) else each for each in found]

    def keep(self, x: Array, outcome: Outcome) -> list[int]:
        """Store an outcome at the points (n, d), and give the calls' numbers."""
        self._watched.check()
        if self._named:
            self._named.check()
        x = self._with_parameters(x)
        numbers = self.ledger.store(self.number, x[:, self._kept], outcome, self._needs.reads)
        for number, point in (
            zip(numbers, x[:, self._received], strict=True) if "_alike" in vars(self) else ()
        ):
            self._alike.setdefault(bucket(point), []).append((number, point))
        return numbers

    def earlier(self, horizon: int) -> Iterator[tuple[int, Array]]:
        """The number and the received inputs of each call up to this one, latest first."""
        is_fixed = self._received >= self._study.dimension
        values = self._fixed[self._received[is_fixed] - self._study.dimension]
        for number, point in self._calls(horizon):
            if not len(values) or np.allclose(point[is_fixed], values, rtol=_SAME_VALUE, atol=0):
                yield number, point[~is_fixed]

    def _with_parameters(self, x: Array) -> Array:
        return np.hstack([x, np.tile(self._fixed, (len(x), 1))]) if len(self._fixed) else x

    def _calls(self, horizon: int) -> Iterator[tuple[int, Array]]:
        found = points_of(self.ledger, self.kin, self._identity, self._arguments)
        calls = [
            pair for each in found for pair in zip(each.numbers, each.x, strict=True) if pair[0] <= horizon
        ]
        yield from sorted(calls, key=lambda pair: -pair[0])

    def worked(self, number: int, x: Array) -> Outcome | None:
        """The outcome of a call at the point x (d,), if this study can use it."""
        outcome = self._outcome(number, x)
        return outcome if outcome and not self._needs.unmet(outcome, 1)[0] else None

    @property
    def _sees_more(self) -> bool:
        return len(self.kin) > 1 or len(self._received) < len(self._kept)

    @cached_property
    def _alike(self) -> dict[bytes, list[tuple[int, Array]]]:
        """The calls of all kin by what the model received, oldest first."""
        alike: dict[bytes, list[tuple[int, Array]]] = {}
        for number, point in list(self._calls(self.ledger.last_call()))[::-1]:
            alike.setdefault(bucket(point), []).append((number, point))
        return alike

    def _outcome(self, number: int, x: Array) -> Outcome | None:
        outcome = self.ledger.outcome(number, self._needs.reads, self._needs.gradient)
        return None if outcome and outcome.format == 1 and self._is_outdated(outcome, x) else outcome

    def _deserves_a_try(self, outcome: Outcome, probe: bool) -> bool:
        state = self._study.limit_state
        return bool(self._needs.unmet(outcome, 1)[0]) and bool(
            outcome.doubtful
            or outcome.attempts <= state.retries
            or (outcome.timeout or np.inf) < (state.timeout or np.inf)
            or (state.on_error == "stop" and not probe)
        )

    def _is_outdated(self, outcome: Outcome, x: Array) -> bool:
        """Rarefy 0.1.0 has stored this call, and got it wrong, or has left out a vector that is now read."""
        if outcome.error:
            if not outcome.timeout and is_interruption(outcome.error, outcome.remark):
                return True
        elif any(
            not self._was_stored(name)
            for name in set(self._needs.names) - self._needs.named(outcome.outputs).keys()
        ):
            return True
        if not isinstance(self._model, CommandModel):
            return False
        for name in self._model.narrow_patterns[:1]:
            note(
                self._study,
                f"Some stored calls were read by Rarefy 0.1.0, where the pattern of '{name}' could cut a "
                "number short or take an earlier increment's. To make them again, write its group as (\\S+).",
            )
        return self._model.was_misfed(x)
