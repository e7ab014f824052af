"""The fitted members together: the leader predicts, and its track record scales its deviation."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from rarefy.arrays import Array, Record
from rarefy.core.posterior import Prediction
from rarefy.reduction import Reducer
from rarefy.reduction.planes import coordinates
from rarefy.reduction.subspace import Subspace
from rarefy.study import Inputs
from rarefy.surrogates.ensemble.kernel import Points
from rarefy.surrogates.ensemble.member import Member
from rarefy.surrogates.ensemble.products import Products
from rarefy.surrogates.ensemble.record import TrackRecord

CONSTANT = "constant"  # the record of tests that were passed while y had not varied
RESTART_GROWTH = 1.6  # of the calls, after which the hyperparameters are also sought afresh

_CLEARLY_WORSE = 0.5  # in the mean log density of a test
_BLOCK = 2**16  # numbers in a block of cross-covariances, which then stays in cache


def points_of(inputs: Inputs, reducer: Reducer, u: Array) -> Points:
    v, z = coordinates(inputs, u)
    if isinstance(reducer, Subspace):
        features = reducer.features(v, z)
    else:
        features = reducer.transform(u) if reducer.dimension < u.shape[1] else u[:, :0]
    return Points(v, z, features, features)


def labels_of(inputs: Inputs, reducer: Reducer, u: Array) -> tuple[str, ...]:
    """Names by which a kernel knows the reducer's features again after a refit."""
    if isinstance(reducer, Subspace):
        return tuple(reducer.labels)
    return tuple(map(str, range(points_of(inputs, reducer, u[:1]).features.shape[1])))


def wideness(u: Array) -> Array:
    """Zero for a point at which failure is plausible, and growing with the distance beyond."""
    return np.maximum(np.linalg.norm(u, axis=1) / np.hypot(np.sqrt(u.shape[1]) + 2.5, 5.5) - 1, 0) ** 2


def best_kernel(records: dict[str, TrackRecord]) -> str:
    tested = [name for name in ("smooth", "rough") if len(records.get(name, ()))]
    return min(tested, key=lambda name: records[name].value_loss, default="smooth")


def lead(records: dict[str, TrackRecord], first: str, second: str) -> float:
    """By how much the first member has predicted values better, on the tests that both have had."""
    count = min(len(records[first]), len(records[second]))
    return records[second].latest(count).value_loss - records[first].latest(count).value_loss


@dataclass(frozen=True)
class Ensemble:
    """Attributes:
    u: (n, d) the points that the members were fitted to.
    members: none while y has been constant.
    level: that constant, or else the median of |y|.
    is_margin: y is g.
    seen: the rows of the training set so far; later ones are tests.
    restarted: the value of n at the last fresh start of the hyperparameters.
    """

    inputs: Inputs
    reducer: Reducer
    u: Array
    members: dict[str, Member | Products]
    records: dict[str, TrackRecord]
    level: float
    is_margin: bool
    seen: int
    restarted: int
    leader: str = "smooth"

    def points(self, u: Array) -> Points:
        return points_of(self.inputs, self.reducer, u)

    def training_points(self) -> Points:
        points = self.points(self.u)
        if isinstance(self.reducer, Subspace) and self.reducer.tangents:
            points.features[:, -1] = self.reducer.tangents.at_calls(self.u, points.features[:, -1])
        return points

    @property
    def record(self) -> TrackRecord:
        return self.records.get(self.leader, TrackRecord.empty())

    @property
    def tests(self) -> int:
        """The calls on which the scale of its errors rests."""
        return (self.record if self.members else self.records.get(CONSTANT, self.record)).window

    @property
    def cost(self) -> float:
        """Operations in one prediction, roughly."""
        n, d = self.u.shape
        return n * (n + 6 * d + 200) + 400 * d

    @property
    def inflation(self) -> float:
        return 1.0 if self.leader == "sign" else self.record.inflation

    @property
    def details(self) -> Record:
        return {"member": self.leader, "inflation": self.inflation}

    @property
    def rival(self) -> str | None:
        """The other member that is fitted to values, unless it has predicted them clearly worse."""
        other = {"smooth": "rough", "rough": "smooth", "products": best_kernel(self.records)}.get(self.leader)
        if other not in self.members:
            return None
        if other not in self.records:
            return other
        return other if lead(self.records, self.leader, other) < _CLEARLY_WORSE else None

    def led_by(self, name: str) -> "Ensemble":
        return replace(self, leader=name)

    def _blocks(self, u: Array) -> Iterator[Points]:
        size = max(256, _BLOCK // max(len(self.u), u.shape[1]))
        return (self.points(u[start : start + size]) for start in range(0, max(len(u), 1), size))

    def mean(self, u: Array) -> Array:
        if not self.members:
            return np.full(len(u), self.level)
        member = self.members[self.leader]
        latent = np.concatenate([member.mean(block) for block in self._blocks(u)])
        return member.warp.inverse(latent) if member.warp else self.level * latent

    def predict(self, u: Array) -> Prediction:
        if not self.members:
            return Prediction(self.mean(u), np.zeros(len(u)))
        member = self.members[self.leader]
        latent, std = np.hstack([member.predict(block) for block in self._blocks(u)])
        if member.warp is None:
            # Signs confine the latent function to a polytope, whose tails are lighter than its Gaussian's.
            return Prediction(self.level * latent, self.level * std / (1 + (latent / std) ** 2 / 18))
        mean = member.warp.inverse(latent)
        stretch = member.warp.stretch(mean)
        if self.is_margin:
            # The secant to g = 0, so that mean/std is the same as in the latent space.
            above = latent - member.warp.forward(0.0)
            np.divide(np.abs(mean), np.abs(above), out=stretch, where=np.abs(above) > 1e-6)
        return Prediction(mean, self.inflation * std * stretch)

    def correlation(self, u: Array) -> Array:
        """(m, m) between the errors at the points u (m, d)."""
        if not self.members:
            return np.eye(len(u))
        found = self.members[self.leader].correlation(self.points(u))
        return self.records["smooth"].with_common_error(found) if self.leader == "products" else found

    def to_record(self) -> Record:
        plain = ("u", "level", "is_margin", "seen", "restarted", "leader")
        return {
            **{name: getattr(self, name) for name in plain},
            "members": {name: member.to_record() for name, member in self.members.items()},
            "records": {name: record.rows for name, record in self.records.items()},
        }
