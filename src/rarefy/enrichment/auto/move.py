"""What a move of `auto` is given, and what it can answer."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from typing import Protocol

import numpy as np

from rarefy.arrays import Array
from rarefy.core.observations import Observations
from rarefy.core.oracle import Oracle, Request
from rarefy.core.parts import Handover
from rarefy.core.posterior import Posterior
from rarefy.core.purpose import DIFFERENCES, Purpose
from rarefy.integration.sampler import Sample
from rarefy.integration.uncertainty import Margin


@dataclass(frozen=True)
class Assessment:
    """What the posterior says of Pf in this round.

    Attributes:
        failures: (m, d) equally weighted points of the failure region.
        half_widths: relative to Pf, of the 95% interval in each round so far.
        narrow_rounds: the latest rounds in a row in which that met the tolerance.
        tested_pf: Pf when calls were last aimed at the limit state of a narrow posterior.
        reach: the surrogate's part in the interval of log Pf.
    """

    posterior: Posterior
    sample: Sample
    margin: Margin
    failures: Array
    tolerance: float
    half_widths: tuple[float, ...]
    narrow_rounds: int = 0
    tested_pf: float = 0.0
    reach: float | None = None

    @property
    def half_width(self) -> float:
        return self.half_widths[-1]


@dataclass(frozen=True)
class Called:
    """A move has run the model.

    Attributes:
        rounds_kept: how many of the narrow rounds so far still count; None for all.
        at_limit_state: some of the calls test the posterior where Pf is decided.
    """

    rounds_kept: int | None = None
    at_limit_state: bool = False


class End(StrEnum):
    LEARNED = "surrogate"
    NO_FAILURE = "no failure"
    SAMPLED = "importance sampling on the model"
    SAMPLING_CUT = "importance sampling on the model, cut short"
    SUBSET = "subset simulation on the model"
    SUBSET_MET = "subset simulation on the model, to the tolerance"
    BUDGET = "max_calls"
    CRASHES = "failed calls"
    CONSTANT = "constant response"


@dataclass(frozen=True)
class Stop:
    """`more_calls` is about what the tolerance would still take, where that can be told."""

    reason: End
    handovers: tuple[Handover, ...] = ()
    more_calls: float | None = None


class Move(Protocol):
    def attempt(self, now: Assessment, oracle: Oracle, rng: np.random.Generator) -> Called | Stop | None:
        """None passes the turn to the next move."""

    def review(self, posterior: Posterior, oracle: Oracle, first: int) -> None:
        """Look at the round's calls, from row `first` on, with the posterior that has not seen them."""
        return


def first_due(
    moves: Iterable[Move], now: Assessment, oracle: Oracle, rng: np.random.Generator
) -> Called | Stop | None:
    return next(filter(None, (move.attempt(now, oracle, rng) for move in moves)), None)


class Interrupted(Exception):
    """A move cannot go on: the budget is spent, or stored calls came in place of the asked ones."""


def ask(oracle: Oracle, u: Array, purpose: Purpose) -> Array:
    """g (n,) at the points u (n, d), as one batch."""
    if not oracle.remaining:
        raise Interrupted
    new = oracle.observe(Request(u, purpose, replaceable=True))
    if not np.array_equal(new.u, u):
        raise Interrupted
    return new.g


def send(oracle: Oracle, u: Array, purpose: Purpose) -> Observations:
    """As `ask`, for calls that a move can go on without. Gives the calls that have arrived meanwhile."""
    if not oracle.remaining:
        raise Interrupted
    expected = np.vstack([oracle.pending.u, u])
    new = oracle.observe(Request(u, purpose, replaceable=True, awaited=False))
    if sorted(expected.tolist()) != sorted([*new.u.tolist(), *oracle.pending.u.tolist()]):
        raise Interrupted
    return new


def ordinary_calls(oracle: Oracle) -> int:
    """Those that a surrogate can learn from: all but the finite differences."""
    return len(oracle.observations) - oracle.observations.count(*DIFFERENCES)
