"""Every threshold of `auto`, with the reason for its value.

Distances are in standard deviations, and half-widths are relative to Pf. A change here changes results:
run the benchmark on new seeds.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Width:
    """So many tolerances, and at least `least`, so that a tight tolerance does not put a move off."""

    tolerances: float
    least: float

    def at(self, tolerance: float) -> float:
        return max(self.tolerances * tolerance, self.least)


@dataclass(frozen=True)
class Policy:
    # Assessing the posterior
    near_tolerances: float = 3  # from here the run may soon stop, so the integral must be accurate
    kept_failures: int = 100  # show a region with a few per cent of Pf
    seeds_believed: int = 70  # these three together fill the integral's 150 chains
    seeds_seen: int = 50
    seeds_a_candidate: int = 8
    describing_points: int = 40  # of a region, enough to tell its directions

    # Rounds
    least_round: int = 2  # halves the refits, at almost no loss
    small_batch: int = 6  # for calls that need not wait for each other
    calls_a_point: int = 10  # a round adds a tenth, since one more point then changes little
    calls_a_point_if_narrow: int = 20  # the last rounds should not overshoot
    candidate_points: int = 400  # of the margin; the choice takes their square in time
    latest_crashes: int = 50  # whose neighbours are passed over
    still_unknown: float = 0.3  # of a point's variance, above which the round's other points do not cover it

    # Stopping
    least_tests: int = 8  # give the scale of the errors to a quarter
    narrow_rounds: int = 2  # one can be luck
    drift_tolerances: float = 2  # Pf has moved if it leaves the whole width of its interval,
    drift_deviations: float = 4  # and the sampling noise of two rounds
    tests_without_failure: int = 40  # a few calls on one face of a corner say nothing of what lies round it
    crash_window: int = 20
    most_crashes: int = 14  # of that window; at an even chance, this many come up once in 17
    calls_for_variation: int = 240  # the plain half of them bounds Pf by 3%
    variation_spreads: tuple[float, ...] = (1.5, 2.0, 3.0, 4.5, 7.0)  # meet half-spaces out to beta 10

    # Spot checks
    check_width: Width = Width(2, 0.1)  # before that, the region to check is not known
    common_pf: float = 0.02  # above it a failure region has a deep interior
    checks: int = 4  # find, 15 times in 16, that half of the region is safe
    checks_if_common: int = 12  # both sides of the limit state need them
    draws_a_check: int = 3  # the farthest of more would lie in the tails, where nothing is at stake
    unvisited_share: float = 0.12  # of Pf behind every call; losing less is no gross error
    deepest_one_in: int = 20  # a deeper point would lie where nothing is at stake
    surprise_deviations: float = 3  # happen once in 700 by chance
    surprise_share: float = 0.2  # of the depth, since a very sure surrogate is off by many deviations

    # Searching for other regions
    search_width: Width = Width(3, 0.15)  # before that, the surrogate holds too little safe to probe
    farthest_in_field: float = 6.0  # deviations at any point, which it exceeds once in a billion
    share_that_matters: float = 0.15  # of Pf; a smaller region that is missed makes no gross error
    safe: float = 1.5  # the U value at which a failure is a surprise: 7%
    probes: int = 36  # each rules out about a quarter of the half-spaces, with room for poor ones
    most_probes: int = 108  # each region that is found earns half as many again, up to this
    wanted_power: float = 0.998  # two left open of the thousand that measure it
    enough_power: float = 0.9  # below it, probes go where the surrogate is in doubt too
    low_power: float = 0.8  # below it, the result warns
    least_power: float = 0.5  # below it, a run that found one hidden region vouches for no others
    half_spaces: int = 1000  # of each kind, which measure the power to 0.1%
    sparse_inputs: tuple[int, int] = (2, 9)  # a local mode has a few inputs
    guiding_half_spaces: int = 150  # rank the probes to a few per cent
    guide_draws: tuple[int, int] = (400, 40)  # 1 + a/(d + b) draws to find them, since each costs d
    probe_guides: int = 500  # failure points, which show the known directions in hundreds of inputs
    probe_candidates: int = 240  # of each shape; more gain little
    most_leanings: int = 24  # half-spaces that one candidate leans towards
    moved_shares: tuple[float, ...] = (1.0, 1.0, 0.6, 0.3)  # of the inputs; fewer spare a known mode
    wide_reaches: tuple[float, ...] = (1.05, 1.3, 1.6)  # of each input, in distances that matter
    near_reaches: tuple[float, ...] = (1.05, 1.3, 2.0, 3.0)  # of the whole point
    retreats: tuple[float, ...] = (0.5, 1.5, 4.0)  # away from the known failures
    known_directions: int = 4  # that a probe is cleared of; more would leave it little room
    known_variance: float = 3  # above the inputs' own, which marks a direction of failure
    probe_batch: int = 3  # spares most of the surrogate's evaluations
    least_gain: float = 0.08  # of the half-spaces left; a third of a usual probe's
    nearness: float = 0.25  # the weak power by which the nearer of two equal probes wins
    keeps_sign: float = 4.5  # a normal input whose mean is this far from zero is a stiffness or a size,
    towards_zero: float = 0.9  # and a probe leaves it a tenth of its mean
    farthest: float = 30.0  # the marginals' maps overflow near 38
    harm_share: float = 0.1  # of an even share of a mode's gradient, from which an input belongs to it
    unseen_step: float = 0.2  # a factor of about two in probability
    farthest_unseen: float = 9.3  # that of the smallest Pf
    most_setbacks: int = 6  # a model that keeps failing far out will go on doing so
    draw_back: float = 0.8  # two such steps take a probe from the widest reach to the narrowest
    explained_growth: float = 1.1  # Pf that has grown by twice the usual tolerance has taken the failure up

    # Tracing a failed probe
    few_inputs: int = 8  # up to here a gradient costs no more than the tests that would spare it
    very_few_inputs: int = 3  # a few calls show the surrogate a region in so many
    bracket_of_ray: float = 0.13  # three halvings,
    bracket: float = 0.1  # or a tenth of the distance that matters
    tracing_slopes: int = 5  # give a gradient's length to a factor of about two
    length_confidence: float = 0.97  # dismissing a region that matters is the worse mistake
    slope_accounts_for: float = 0.3  # of g at the failing point; with less, there is a jump
    remote_plane: float = 1.15  # room for curvature
    most_bending: float = 1.5  # more would dismiss no plane at all
    remote_share: float = 0.01  # of the probability that matters; a tangent plane can be that far off
    same_mode: float = (
        0.8  # the cosine between five slopes and the surrogate's, which chance gives once in 35
    )
    known_direction: float = 0.7  # a cosine; far out, a mode's gradient turns by as much
    left_to_learning: int = 3  # a smooth output is learned from so many; a jump fails the next probe again
    group_tests: int = 48  # find about three inputs among hundreds
    just_beyond: float = 1.3  # the distance that matters, where a region still reaches within it
    visited_share: float = 0.02  # of what matters, since many such modes add up and a far-off plane is rough
    visit_beyond: float = 1.1  # its design point, since a steep mode does not govern just short of it
    same_direction: float = 0.97  # the cosine above which a design point has been tried
    candidate_share: float = 0.03  # of Pf; a smaller region lies within the interval's floor
    candidate_samples: int = 400  # a level; the order of magnitude will do
    candidate_levels: int = 24  # reach beyond the smallest Pf

    # Gradients by finite differences
    patience: int = 40  # calls beyond d, by which a smooth response has been learned
    most_inputs_to_learn: int = 280  # beyond, a gradient is cheaper than a surrogate of as many points
    stall_rounds: int = 3  # one wide round can be a discovery
    stalled_width: Width = Width(3, 0.35)  # noise alone keeps an interval less open
    first_gradient_tolerances: float = 1.5  # after 2 d calls, one gradient costs little beside the rest
    latest_surprises: int = 10  # older ones have been learned
    pause: int = 10  # calls in which the surrogate takes a gradient up,
    inputs_a_paused_call: int = 20  # and more among many inputs
    short_pause: int = 4  # after a surprise that a known plane explains
    plane_misfit: float = 0.01  # a plane this close to a call is that call's mode
    lost_margin: float = 3.5  # the margin's mass, above which the surrogate explains under half of g
    few_modes: int = 3  # planes, after which another must be expected to pay
    rough_misfit: float = 0.1  # of a plane whose mode is a little curved
    explained_share: float = 0.25  # of the latest calls; with less, there are over a dozen modes
    wrong_side_share: float = 0.05  # of the calls, which a mode's curvature may put there
    calls_on_exact_plane: int = 4  # fewer can be its own base point and neighbours
    gradient_budget: float = 0.5  # of all calls, so that some are left to learn from
    most_gradients: int = 10  # the directions that an importance density can hold
    calls_after_gradient: int = 30  # with fewer, nothing could use it
    steps: tuple[float, ...] = (1e-3, 2e-2, 0.3)  # for a model that is exact, rounded, or noisy
    quiet_noise: float = 0.02  # of a difference, which turns a gradient by about a degree
    worse_step: float = 3  # so much more noise at a longer step is curvature
    span_slopes: int = 3  # rarely all miss a new direction
    new_direction: float = 0.05  # of the known slope; less moves beta by about 0.1%

    # Sampling the true model
    reserve: float = 0.35  # of the budget, which goes to it if learning has not done by then
    least_budget_with_reserve: int = 60  # a smaller reserve would not hold the least sample
    least_sample: int = 24  # fewer give no usable variance
    tests_before_sampling: int = 30  # most smooth problems are done by then
    almost_narrow: float = 1.3  # tolerances; a round or two will do
    sampling_worth: float = 0.6  # of the tests so far, which is about what learning on would cost
    sampling_worth_if_classifier: int = 60  # which never stops a run by itself
    classifier_distrust: float = 2  # a classifier is more in doubt than it knows
    sampling_overrun: int = 2  # times the planned calls, which show that the surrogate was wrong
    sampling_retry: float = 1.3  # growth of the tests before the next try
    sampling_aim: float = 0.94  # of the tolerance; the rest is for the final integral
    proposal_points: int = 20_000  # far more than the calls drawn from them,
    proposal_numbers: int = 4_000_000  # within 32 MB
    proposal_widening: float = 1.4  # for a surrogate that is too sure of itself
    proposal_floor: float = 0.04  # so that points which surely fail are checked too
    unseen_errors: float = 4  # about the most that a sample with none allows
    most_repeats: int = 20  # draws a call, beyond which the proposal has run out of points
    hopeless_calls: int = 10**7  # beyond any budget
    least_subset_calls: int = 300  # 50 a level
    spare_levels: int = 2  # the surrogate's Pf may be a hundred times too high
    subset_levels: tuple[int, int] = (6, 10)  # whatever that Pf is
    most_subset_samples: int = 100_000  # a level, for memory

    # Sampling in rounds. The margin's mass is about the deviation of one call's estimate, over Pf
    blurred_margin: float = 2.5  # above it, a thousand calls of learning do not reach 5%
    wide_margin: float = 1.5  # above it, Pf rests on the errors being normal, which no test shows
    patience_before_rounds: int = 60  # calls beyond 2 d, by which all that is smooth has been learned,
    most_extra_patience: int = 100  # or beyond d and this, among many inputs
    round_growth: float = 0.25  # of the calls so far; a smaller round would not change the surrogate
    least_rounds_calls: int = 100  # fewer may hold none of the large errors
    rounds_freedom: float = 20  # of the variance, which a few large errors carry
    pool_widening: float = 1.4  # with the integral's own, as wide as the widest part of the proposal
    proposal_parts: tuple[tuple[float, float], ...] = ((1.1, 0.8), (1.6, 0.2))  # widenings, and their shares
    subset_variance: float = 8  # a call, times Pf's decades squared: subset's 22, over a proposal's optimism
    least_decades: float = 2  # a blurred surrogate overstates Pf
    guess_too_high: float = 30  # by up to so much, for which subset simulation keeps calls in hand
    level_probability: float = 0.25  # short chains, and many families, suit a small budget
    small_subset: float = 1.4  # widens log Pf's interval, which covers only 85% with a few dozen chains
    first_subset_samples: int = 2000  # a level; further runs follow as the tolerance needs
    forecast_room: float = 1.3  # a forecast of calls rests on a rough variance

    # Calls of earlier runs
    first_replayed: int = 20  # a design's worth, which nothing could have predicted,
    replayed_one_in: int = 6  # or this share of many
    replay_growth: float = 1.25  # of each batch; the errors of the last are like those of the final fit
    in_doubt: float = 2.5  # the U value within which a run's own calls fall
    reused_count_as_one: int = 4  # for the size of a round: few new calls may be all that is missing


POLICY = Policy()
