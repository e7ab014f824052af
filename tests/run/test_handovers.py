"""No estimator may drop calls that an enrichment paid for, and no dataset may lose a handover."""

from dataclasses import asdict, dataclass

import numpy as np
import pytest

import rarefy
from rarefy.datasets.codec import read_arrays, write_arrays
from rarefy.enrichment import STRATEGIES
from rarefy.estimators import ESTIMATORS
from rarefy.estimators import handovers as own
from rarefy.extend import Handover
from rarefy.numerics.sampling.genealogy import Level
from rarefy.pipelines.handovers import from_handovers, to_handovers
from rarefy.reduction.planes import Planes
from rarefy.surrogates.blind_spots import BlindSpots

U = np.array([[0.1, -2.0], [3.0, 1 / 3]])
LEVEL = Level(0.5, np.array([3, 3]), np.array([1, 2]), np.array([0, 1]), 0.4)
SAMPLES = [
    BlindSpots(U, np.array([True, False])),
    own.Centres(U, origin_fails=True),
    own.Correction(-1e-5, 2e-6),
    own.FailurePoints(U),
    own.Levels([LEVEL, LEVEL], LEVEL, [{"called": 4}, {}], None, U),
    Planes(U[:, None], U[:, :1]),
    own.PopulationLimit(10**7),
    own.RandomTests(0.1, np.array([1.0, np.nan])),
    own.SampledAnswer(0.0, 0.0, 1e-3),
    own.ScreenedExpansion(np.array([1]), U[0], 2.0, U[1], 0.0, U[0, :1], U[:1, :1]),
    own.SearchOutcome(settled=False, unseen=np.inf),
]
GIVEN = {handover for kind in STRATEGIES.bundled for handover in STRATEGIES[kind].gives}
READERS = {"auto": "posterior", "a_ess": "ensemble_subset"}


def through_a_file(handovers, kinds, folder):
    write_arrays(folder / "state.npz", from_handovers(handovers))
    return to_handovers(read_arrays(folder / "state.npz"), kinds)


@pytest.mark.parametrize("kind", sorted(GIVEN, key=str), ids=lambda kind: kind.__name__)
def test_a_handover_comes_back_alone_and_whole(kind, tmp_path):
    (sample,) = [each for each in SAMPLES if type(each) is kind]
    (loaded,) = through_a_file([sample], GIVEN, tmp_path)
    assert type(loaded) is kind
    np.testing.assert_equal(asdict(loaded), asdict(sample))
    assert list(map(type, vars(loaded).values())) == list(map(type, vars(sample).values()))


def test_other_packages_handovers_may_share_field_names_or_have_no_field(tmp_path):
    @dataclass(frozen=True)
    class Namesake(Handover):
        settled: str

    @dataclass(frozen=True)
    class Bare(Handover):
        pass

    handovers = (own.SearchOutcome(True, 0.5), Namesake("partly"), Bare())
    kinds = list(map(type, handovers))
    assert through_a_file(handovers, kinds, tmp_path) == handovers
    assert through_a_file(handovers[:1], kinds, tmp_path) == handovers[:1]


@pytest.mark.parametrize(
    ("method", "estimator"),
    [(method, kind) for method, reader in READERS.items() for kind in ESTIMATORS.bundled if kind != reader],
)
def test_an_estimator_that_would_drop_paid_calls_is_refused_before_the_first_call(method, estimator):
    study = {
        "variables": {"x": {"distribution": "normal", "mean": 0, "std": 1}},
        "limit_state": {"python": lambda x: pytest.fail("The model was called.")},
    }
    with pytest.raises(rarefy.SettingsError) as refusal:
        rarefy.estimate(study, method, estimator=estimator)
    if estimator != "posterior":  # which lacks its ensemble first
        assert f"estimator.kind={estimator} would ignore" in str(refusal.value)
        assert f"Set estimator.kind={READERS[method]}" in str(refusal.value)
