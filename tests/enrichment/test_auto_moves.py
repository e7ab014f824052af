"""Each move of `auto` alone, on a stand-in posterior whose errors are known."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import gamma, norm

import rarefy
from rarefy.core.observations import Observations
from rarefy.core.oracle import Oracle
from rarefy.core.posterior import Posterior, Prediction
from rarefy.core.purpose import Purpose
from rarefy.enrichment.auto.control_variate import ControlVariate
from rarefy.enrichment.auto.differences import Differences
from rarefy.enrichment.auto.half_spaces import HalfSpaces, distance_that_matters
from rarefy.enrichment.auto.move import Assessment, Called, End, Stop, ask
from rarefy.enrichment.auto.moves import (
    CheckDepth,
    Converge,
    GiveUp,
    MeasureGradient,
    ProbeDoubtful,
    Refine,
    SampleInRounds,
    SampleModel,
    SearchRegions,
    SeekVariation,
    SpotCheck,
    TraceFailure,
    VisitModes,
)
from rarefy.enrichment.auto.moves.trace_failure import Finding
from rarefy.enrichment.auto.region_search import RegionSearch
from rarefy.enrichment.auto.rounds import Proposal, Rounds
from rarefy.integration.sampler import Sample, explore
from rarefy.integration.uncertainty import margin_of


class StandIn(Posterior):
    """The mean `g`, with errors of one size that are alike over a distance of 1."""

    dimension, tests = 0, 0

    def __init__(self, g, dimension, std=0.01, tests=10):
        self.g, self.dimension, self.std, self.tests = g, dimension, std, tests

    def predict(self, u):
        return Prediction(self.g(u), np.full(len(u), self.std))

    def correlation(self, u):
        return np.exp(-0.5 * ((u[:, None] - u) ** 2).sum(axis=2))


class Model:
    """An oracle of the function g."""

    def __init__(self, g, dimension, budget=1000, batch=1):
        self.g, self.budget, self.batch, self.observations = g, budget, batch, Observations.empty(dimension)

    @property
    def remaining(self):
        return self.budget - len(self.observations)

    pending, settle = Oracle.pending, Oracle.settle

    def observe(self, request):
        u = request.u[: self.remaining]
        new = Observations.of(u, self.g(u), request.purpose)
        self.observations += new
        return new


def plane(beta):
    return lambda u: beta - u[:, 0]


def assessed(posterior, half_width=0.04, **rounds):
    rng = np.random.default_rng(0)
    sample = explore(posterior, np.empty((0, posterior.dimension)), rng)
    margin = margin_of(posterior, sample, rng, fine=False)
    return Assessment(posterior, sample, margin, sample.failures(100, rng), 0.05, (half_width,), **rounds)


def search_on(oracle, rng, inputs=None):
    variables = {"u": {"distribution": "normal", "mean": 0, "std": 1, "size": oracle.observations.u.shape[1]}}
    inputs = inputs or rarefy.load_study({"variables": variables, "limit_state": {"formula": "u[0]"}}).inputs
    return RegionSearch.start(Differences(inputs, oracle), True, rng)


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def test_refine_fills_the_batch_on_the_limit_state(rng):
    oracle = Model(plane(3), 2, batch=5)
    assert Refine().attempt(assessed(StandIn(plane(3), 2, 0.05)), oracle, rng) == Called(at_limit_state=True)
    assert len(oracle.observations) == 5 and np.abs(oracle.observations.g).max() < 5 * 0.05


def test_spot_checks_wait_for_a_narrow_interval_lie_inside_and_are_made_once(rng):
    oracle, posterior = Model(plane(3), 2), StandIn(plane(3), 2)
    ask(oracle, np.zeros((1, 2)), Purpose.DESIGN)
    assert SpotCheck().attempt(assessed(posterior, 0.5), oracle, rng) is None
    assert SpotCheck().attempt(assessed(posterior), oracle, rng).rounds_kept == 1
    assert len(oracle.observations) == 5 and (oracle.observations.g[1:] < 0.05).all()
    assert SpotCheck().attempt(assessed(posterior), oracle, rng) is None


def test_it_gives_up_on_a_spent_budget_and_on_a_model_that_keeps_crashing(rng):
    assert GiveUp().attempt(None, Model(plane(3), 2, budget=0), rng) == Stop(End.BUDGET)
    oracle = Model(lambda u: np.full(len(u), np.nan), 2)
    ask(oracle, np.zeros((30, 2)), Purpose.PROBE)
    assert GiveUp().attempt(None, oracle, rng) is None
    ask(oracle, np.zeros((20, 2)), Purpose.ENRICHMENT)
    assert GiveUp().attempt(None, oracle, rng) == Stop(End.CRASHES)


def test_wider_and_wider_draws_leave_a_plateau(rng):
    oracle, now = (
        Model(lambda u: np.minimum(1.0, 7 - u[:, 0]), 2),
        SimpleNamespace(posterior=SimpleNamespace(is_constant=True)),
    )
    ask(oracle, np.zeros((1, 2)), Purpose.DESIGN)
    move = SeekVariation(search_on(oracle, rng).half_spaces)
    while not np.ptp(oracle.observations.g):
        assert move.attempt(now, oracle, rng) == Called()
    assert oracle.observations.purpose[-1] == Purpose.PROBE


@pytest.mark.parametrize(
    ("narrow_rounds", "tested", "tests", "stops"),
    [(2, 1.0, 10, True), (1, 1.0, 10, False), (2, 0.6, 10, False), (2, 1.0, 3, False)],
    ids=["all is met", "one round", "the limit state has moved", "too few tests"],
)
def test_it_converges_only_on_a_posterior_that_has_been_tested(narrow_rounds, tested, tests, stops, rng):
    now = assessed(
        StandIn(plane(3), 2, tests=tests), narrow_rounds=narrow_rounds, tested_pf=tested * norm.sf(3)
    )
    assert Converge(None, []).attempt(now, Model(plane(3), 2), rng) == (Stop(End.LEARNED) if stops else None)


@pytest.mark.parametrize(("g", "objects"), [(plane(3), False), (lambda u: np.abs(u[:, 0] - 3.2) - 0.2, True)])
def test_the_deep_check_objects_to_a_band_alone(g, objects, rng):
    oracle = Model(g, 2)
    ask(oracle, np.array([[3.0, 0.0]]), Purpose.ENRICHMENT)
    made = CheckDepth().attempt(assessed(StandIn(plane(3), 2)), oracle, rng)
    assert len(oracle.observations) == 2 and (made == Called(rounds_kept=0)) is objects


@pytest.mark.parametrize("hidden", [False, True])
def test_probes_meet_a_hidden_mode_or_complete_the_search(hidden, rng):
    oracle = Model(lambda u: np.minimum(3 - u[:, 0], 3.2 - hidden * u[:, 7]), 12)
    search, now = search_on(oracle, rng), assessed(StandIn(plane(3), 12))
    move = SearchRegions(search, lambda *_: False)
    assert move.attempt(now, oracle, rng) == Called()
    assert bool((oracle.observations.g <= 0).any()) is hidden and not search.complete
    if not hidden:
        assert move.attempt(now, oracle, rng) is None and search.complete


def test_a_stalled_surrogate_gets_the_gradient_at_its_worst_call(rng):
    slopes = np.linspace(1, 2, 12)
    oracle, posterior = Model(lambda u: 20 - u @ slopes, 12), StandIn(plane(3), 12)
    move = MeasureGradient(search_on(oracle, rng).differences)
    ask(oracle, rng.standard_normal((60, 12)), Purpose.ENRICHMENT)
    move.review(posterior, oracle, 0)
    assert move.attempt(assessed(posterior), oracle, rng) is None
    assert move.attempt(assessed(posterior, 2.0), oracle, rng) == Called()
    assert move.differences.planes.slopes[0, 0] == pytest.approx(-slopes)


def test_sampling_the_model_corrects_a_surrogate_late_in_the_budget(rng):
    oracle, now = Model(plane(3), 2, budget=6000), assessed(StandIn(plane(3.1), 2, 0.1), 0.5)
    search = search_on(oracle, rng)
    search.complete, move = True, SampleModel(search, [])
    assert move.attempt(now, oracle, rng) is None
    ask(oracle, np.zeros((4000, 2)), Purpose.SLOPE)
    stop = move.attempt(now, oracle, rng)
    (correction,) = stop.handovers
    assert stop.reason is End.SAMPLED
    deviation = np.hypot(correction.deviation, now.sample.cov * now.sample.pf)
    assert now.sample.pf + correction.mean == pytest.approx(norm.sf(3), abs=4 * deviation)


def shifted_sample(believed_beta, deviation, rng, n=4000):
    u = 3 + 1.3 * rng.standard_normal((n, 1))
    w = norm.pdf(u[:, 0]) / norm.pdf(u[:, 0], 3, 1.3) / n
    return Sample(u, (believed_beta - u[:, 0]) / deviation, w, None)


def test_the_audit_corrects_a_biased_surrogate_and_its_interval_covers():
    rng = np.random.default_rng(0)
    sample = shifted_sample(3.1, 0.1, rng)
    truth = sample.w @ (sample.u[:, 0] >= 3)
    assert sample.pf < 0.8 * truth
    errors, covered = [], 0
    for _ in range(100):
        audit = ControlVariate(sample)
        assert audit.run(Model(plane(3), 1, 5000), 0.15, 5000, rng)
        errors.append(sample.pf + audit.correction - truth)
        covered += abs(errors[-1]) <= 2 * audit.deviation(len(audit.terms))
    assert abs(np.mean(errors)) < 4 * np.std(errors) / 10
    assert covered >= 88  # three deviations below 95 of 100


def test_a_sharp_surrogate_needs_only_the_least_audit():
    assert ControlVariate(shifted_sample(3, 1e-3, np.random.default_rng(1))).calls_for(0.05) == 24


def test_the_stated_power_holds_for_directions_that_the_probes_never_saw():
    d, pf, rng = 100, 1e-3, np.random.default_rng(2)
    variables = {"u": {"distribution": "normal", "mean": 0, "std": 1, "size": d}}
    inputs = rarefy.load_study({"variables": variables, "limit_state": {"formula": "u[0]"}}).inputs
    belief = SimpleNamespace(safety=lambda u: np.full(len(u), 10.0))
    half_spaces, seen = HalfSpaces.draw(inputs, rng), Observations.empty(d)
    for _ in range(3):
        u = half_spaces.choose(belief, seen, np.empty((0, d)), pf, 1, np.inf, rng)
        seen += Observations.of(u, np.ones(len(u)), Purpose.PROBE)
    normals = rng.standard_normal((20_000, d))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    met = (seen.u @ normals.T >= distance_that_matters(pf)).any(axis=0).mean()
    assert 0.8 < met < 0.995
    assert half_spaces.power(belief, seen, pf) == pytest.approx(met, abs=4 * np.sqrt(met * (1 - met) / 1000))


@pytest.mark.parametrize(("side", "suspects"), [(np.abs, 1), (np.positive, 0)])
def test_one_probe_looks_at_the_other_side_of_a_measured_mode(side, suspects, monkeypatch):
    monkeypatch.setattr(HalfSpaces, "choose", lambda *_: np.empty((0, 25)))  # no luck from other probes
    rng, u = np.random.default_rng(4), np.full((1, 25), 0.8)
    posterior, oracle = (
        StandIn(lambda u: 3.5 - u.sum(axis=1) / 5, 25),
        Model(lambda u: 3.5 - side(u.sum(axis=1)) / 5, 25),
    )
    search = search_on(oracle, rng)
    search.differences.gradient(u[0], ask(oracle, u, Purpose.ENRICHMENT)[0], rng)
    assert search.probe(search.half_spaces, posterior, u, norm.sf(3.5), rng)
    tracing = TraceFailure(search, lambda: None)
    tracing.review(posterior, oracle, 0)
    assert (oracle.observations.count(Purpose.PROBE), len(tracing.suspects)) == (1, suspects)


@pytest.mark.parametrize(("safety", "found"), [(-0.5, True), (-5.0, False)], ids=["in doubt", "sure to fail"])
def test_wide_points_are_probed_at_last_unless_they_are_known_to_fail(safety, found, monkeypatch):
    monkeypatch.setattr(HalfSpaces, "sparing", lambda self, *_: self)
    rng, oracle = np.random.default_rng(5), Model(lambda u: 3.5 - np.abs(u.sum(axis=1)) / 10, 100)
    posterior = StandIn(lambda u: np.where(np.linalg.norm(u, axis=1) > 3.9, safety, 10.0), 100, 1.0)
    none, search = np.empty((0, 100)), search_on(oracle, rng)
    now = SimpleNamespace(posterior=posterior, sample=SimpleNamespace(pf=5e-4, failures=lambda *_: none))
    assert not search.probe(search.half_spaces, posterior, none, 5e-4, rng)
    assert bool(ProbeDoubtful(search).attempt(now, oracle, rng)) is found
    tracing = TraceFailure(search, lambda: None)
    tracing.review(posterior, oracle, 0)
    assert bool(tracing.suspects) is found


def loads(size, formula):
    variables = {"q": {"distribution": "gamma", "mean": 1, "cov": 0.5, "size": size}}
    return rarefy.load_study({"variables": variables, "limit_state": {"formula": formula}})


def test_a_plane_in_skewed_inputs_is_not_dismissed_as_remote():
    study = loads(30, "41.25 - sum(q)")
    distance = distance_that_matters(3 * gamma(120, scale=0.25).sf(41.25))
    for seed in range(12):
        rng = np.random.default_rng(seed)
        oracle = Model(lambda u: 41.25 - study.inputs.to_physical(u).sum(axis=1), 30)
        u = 5.0 * rng.permutation(np.repeat([1, -1], 15))
        (g,) = ask(oracle, u[None], Purpose.PROBE)
        found = TraceFailure(search_on(oracle, rng, study.inputs), lambda: None).trace(u, g, distance, rng)
        assert found is Finding.PLANE


def test_probes_can_steer_clear_of_a_mode_that_fails_every_wide_point():
    inputs, rng = loads(60, "q[0]").inputs, np.random.default_rng(3)

    def g(u):
        return 55 - inputs.to_physical(u)[:, :40].sum(axis=1)

    belief = SimpleNamespace(safety=lambda u: 100 * g(u), mean=g)
    failures = rng.standard_normal((40, 60)) + 0.7 * (np.arange(60) < 40)
    half_spaces = HalfSpaces.draw(inputs, rng).sparing(belief, failures)
    u = half_spaces.choose(belief, Observations.empty(60), failures, 1e-4, 1, np.inf, rng)
    assert u[:, :40].max() <= 1 and u[:, 40:].max() > 4


def test_a_finished_sample_stands_when_the_last_probes_use_up_the_budget(rng):
    def spend_all(now, oracle, rng):
        ask(oracle, np.zeros((oracle.remaining + 1, 2)), Purpose.PROBE)

    oracle, now = Model(plane(3), 2, budget=6000), assessed(StandIn(plane(3), 2, 0.02), 0.5)
    search = search_on(oracle, rng)
    search.complete = True
    ask(oracle, np.zeros((4000, 2)), Purpose.SLOPE)
    stop = SampleModel(search, [SimpleNamespace(attempt=spend_all)]).attempt(now, oracle, rng)
    assert stop.reason is End.SAMPLED and stop.handovers and not search.complete


def test_rounds_on_a_blurred_and_biased_surrogate_are_unbiased_and_cover(rng):
    def g(u):
        return 2.5 - 0.8 * u[:, 0] - 0.6 * u[:, 1]

    proposals = [Proposal.of(StandIn(plane(beta), 2, 0.7), np.empty((0, 2)), rng) for beta in (2.8, 3.6)]
    found, covered, pf = [], 0, norm.sf(2.5)
    for _ in range(200):
        rounds = Rounds()
        for proposal in proposals:
            rows = proposal.draw(400, rng)
            rounds.add(proposal, rows, g(proposal.pool.u[rows]))
        found.append(rounds.reading.pf)
        covered += rounds.reading.interval[0] <= pf <= rounds.reading.interval[1]
    of_pool = max(
        np.std(each.pool.w * (g(each.pool.u) <= 0)) * np.sqrt(len(each.pool.w)) for each in proposals
    )
    assert np.mean(found) == pytest.approx(pf, abs=4 * np.hypot(np.std(found) / np.sqrt(200), of_pool))
    assert covered >= 181  # three deviations below 190 of 200


def test_sampling_in_rounds_waits_for_a_surrogate_that_stays_blurred(rng):
    context = SimpleNamespace(settings=SimpleNamespace(tolerance=0.05))
    oracle, blurred = Model(plane(3), 12), assessed(StandIn(plane(3.5), 12, 0.7), 0.5)
    move = SampleInRounds(context, search_on(oracle, rng))
    assert move.attempt(blurred, oracle, rng) is None
    ask(oracle, np.zeros((100, 12)), Purpose.ENRICHMENT)
    assert move.attempt(assessed(StandIn(plane(3), 12)), oracle, rng) is None
    assert move.attempt(blurred, oracle, rng) and move.rounds.calls == 25


def test_each_mode_that_a_far_gradient_showed_is_visited_once_if_it_matters(rng):
    oracle, posterior, move = Model(plane(3), 3), StandIn(plane(3), 3), VisitModes()
    posterior.unvisited = lambda: np.array([[0, 3.5, 0], [0, 3.6, 0.1], [0, 0, 8.0]])
    assert (
        move.attempt(assessed(posterior), oracle, rng)
        and move.attempt(assessed(posterior), oracle, rng) is None
    )
    assert oracle.observations.u == pytest.approx(np.array([[0, 3.85, 0]]))
