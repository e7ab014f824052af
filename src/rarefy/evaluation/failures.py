"""What failed calls mean, when they stop a run, and what the user is told of them."""

import logging
from weakref import WeakKeyDictionary

import numpy as np

from rarefy.arrays import Array, Mask
from rarefy.core.observations import Observations
from rarefy.core.purpose import Purpose
from rarefy.errors import ModelError
from rarefy.study import Study

logger = logging.getLogger(__name__)

FIRST_CALLS = 8  # a model that works at half of all points fails so many in a row once in 256 times
_MEANINGS = {
    "fail": "They count as failures (on_error: fail).",
    "safe": "They count as safe (on_error: safe), so Pf is too low if any of them is a collapse.",
    "bound": "They may be failures or not, and an interval holds both readings. Mend the model, "
    "or say what they mean with on_error: fail or safe.",
}
# Each stage has an evaluator of its own, and the last one must still quote the solver.
_first_failure: WeakKeyDictionary[Study, tuple[bytes, str]] = WeakKeyDictionary()


def never_worked(count: int, reason: str) -> ModelError:
    calls = f"all of its first {count} calls. The first of them" if count > 1 else "its first call"
    return ModelError(f"The model failed on {calls}:\n{reason}\nMend it, and try it with `rarefy check`.")


def stopped(study: Study, x: Array, reason: str) -> ModelError:
    point = [f"{label} = {value:.6g}" for label, value in zip(study.inputs.labels[:8], x, strict=False)]
    return ModelError(
        f"A call failed at {', '.join(point)}{', ...' * (len(x) > 8)}, and on_error is `stop`:\n{reason}\n"
        "Mend the model, or say what a failed call means with on_error: fail, safe or bound."
    )


class Failures:
    """The failed calls of a run, those of its earlier stages among them."""

    def __init__(self, study: Study, earlier: Observations) -> None:
        self._study, self._on_error = study, study.limit_state.on_error
        self.count = int(earlier.failed.sum())
        self._probes = int((earlier.failed & (earlier.purpose == Purpose.PROBE)).sum())
        self._unjudged = int((earlier.failed & np.isnan(earlier.g)).sum()) - self._probes
        self._worked = self.count < len(earlier)
        point, reason = _first_failure.get(study, (b"", ""))
        self._reason = reason if any(u.tobytes() == point for u in earlier.u[earlier.failed]) else ""

    def judge(self, u: Array, g: Array, purpose: Purpose | None, reason: str, interrupted: Mask) -> Mask:
        """Give the NaN in g (n,) their meaning, in place, and mark them. `reason` is the first's.

        `on_error` speaks of the structure, and so gives no meaning to the `interrupted` (n,) calls.
        """
        failed = np.isnan(g)
        count = int(np.count_nonzero(failed))
        self._worked |= count < len(g)
        if not count:
            return failed
        first, only_probes = u[failed.argmax()], self.count == self._probes
        self.count += count
        if only_probes and (purpose != Purpose.PROBE or not self._reason):
            self._reason = reason
            _first_failure[self._study] = (first.tobytes(), reason)
        if purpose == Purpose.PROBE:
            self._probes += count
            return failed
        if self._on_error == "stop":
            raise stopped(self._study, self._study.inputs.to_physical(first), reason)
        if self.count - self._probes >= FIRST_CALLS:
            self.insist()
        if only_probes:
            logger.info("A call failed, and the run goes on (on_error: %s). %s", self._on_error, reason)
        self._unjudged += int((failed & interrupted).sum())
        g[failed & ~interrupted] = {"fail": -np.inf, "safe": np.inf}.get(self._on_error, np.nan)
        return failed

    def insist(self) -> None:
        """Raise if calls have failed and none has worked."""
        if not self._worked and self.count > self._probes:
            raise never_worked(self.count, self._reason)

    def warnings(self, calls: int) -> list[str]:
        sentences, ordinary = [], self.count - self._probes
        if ordinary and not self._worked:
            return [self._reason]
        stopped = self._unjudged if self._on_error in ("fail", "safe") else 0
        if ordinary > stopped:
            sentences.append(
                f"{ordinary - stopped} of {calls} calls gave no number. {_MEANINGS[self._on_error]}"
            )
        if stopped:
            sentences.append(
                f"{stopped} of {calls} calls were killed or ran out of memory. That says nothing of the "
                "structure, so on_error does not apply, and an interval holds both readings. The same "
                "command tries them again."
            )
        if self._probes:
            sentences.append(
                f"{self._probes} of the calls that probe far out for other failure regions gave no number, "
                "so less is known of what lies there."
            )
        if sentences and self._reason:
            sentences[0] += f" The first of them: {' '.join(self._reason.split())}"
        return sentences
