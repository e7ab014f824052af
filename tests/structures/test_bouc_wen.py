import numpy as np
import pytest
from scipy.integrate import solve_ivp

from rarefy.errors import StudyError
from rarefy.structures.bouc_wen import ShakenFrame, first_floor_peak, shaken_by
from rarefy.structures.ground_motion import GRAVITY, Record, generate_record
from rarefy.structures.hysteresis import BoucWen, first_floor_history, is_stable

MASS, STIFFNESS = np.full(25, 3e5), np.full(25, 1.2e8)


def random_frames(n):
    rng = np.random.default_rng(0)
    return rng.normal(3e5, 1.5e4, (n, 25)), rng.normal(1.2e8, 1.2e7, (n, 25))


def solve_with_scipy(m, k, ground, times):
    """The equations of motion in matrix form, with the law written in rates."""
    to_drift = np.eye(25) - np.eye(25, k=-1)
    damping = 0.02 * np.diag(m) + 0.01 * to_drift.T @ np.diag(k) @ to_drift

    def rates(t, state):
        x, v, z, e = state.reshape(4, 25)
        rate = to_drift @ v
        nu = eta = 1 + 2000 * e
        zeta1 = 0.99 * (1 - np.exp(-1000 * e))
        zeta2 = (0.05 + 5 * e) * (0.5 + zeta1)
        h = 1 - zeta1 * np.exp(-((z * np.sign(rate) - 0.25 / (40 * nu)) ** 2) / zeta2**2)
        dz = h * (rate - nu * (30 * abs(rate) * z + 10 * rate * abs(z))) / eta
        restoring = to_drift.T @ (k * (0.04 * to_drift @ x + 0.96 * z))
        return np.concatenate([v, -(damping @ v + restoring) / m - ground(t), dz, z * rate])

    return solve_ivp(rates, (0, times[-1]), np.zeros(100), t_eval=times, rtol=1e-7, atol=1e-10).y[0]


def test_strong_shaking_matches_an_adaptive_integrator():
    (m,), (k,) = random_frames(1)
    ns, we = generate_record(3, 0.4 * GRAVITY, duration=7), generate_record(4, 0.3 * GRAVITY, duration=5)
    times = np.linspace(0, 7, 1401)
    exact = solve_with_scipy(m, k, lambda t: 1.2 * ns.at(t) + 0.9 * we.at(t), times)
    peak = np.abs(exact).max()
    assert peak > 0.05  # twice the yield drift, so that the law matters
    assert ShakenFrame(ns, we)(m, k, 1.2, 0.9) == pytest.approx(peak, rel=5e-3)

    def error(every):
        ground = (1.2 * ns.at(times) + 0.9 * we.at(times))[::every, None]
        history = first_floor_history(m[None], k[None], ground, 0.005 * every, BoucWen())
        return np.abs(history[:, 0] - exact[::every]).max()

    assert error(2) / error(1) == pytest.approx(4, abs=0.6)  # second order


def test_a_linear_story_under_a_step_matches_the_closed_form():
    omega, times = 10.0, np.linspace(0, 3, 3001)
    decay = (0.02 + 0.01 * omega**2) / 2
    damped = np.sqrt(omega**2 - decay**2)
    ringing = np.exp(-decay * times) * (np.cos(damped * times) + decay / damped * np.sin(damped * times))
    mass = np.array([[5.0]])
    history = first_floor_history(mass, mass * omega**2, np.ones((3001, 1)), 1e-3, BoucWen(alpha=1))
    assert history[:, 0] * omega**2 == pytest.approx(ringing - 1, abs=1e-4)


def test_a_frame_gives_the_same_number_alone_and_in_a_long_batch():
    model = ShakenFrame(generate_record(1, 3.0, duration=2), generate_record(2, 2.0, duration=2))
    m, k = random_frames(300)
    xi = np.linspace(0.5, 1.5, 300)
    batch = model(m, k, xi, xi[::-1])
    for row in (0, 256, 299):
        assert batch[row] == pytest.approx(model(m[row], k[row], xi[row], xi[299 - row]), rel=1e-12)


def test_impossible_frames_are_nan_and_spare_their_batch():
    m, k = np.tile(MASS, (6, 1)), np.tile(STIFFNESS, (6, 1))
    m[1, 3], k[2, 0], m[3, 7], m[4, 9] = -1, 0, 1, np.inf
    peaks = first_floor_peak(m, k, [1, 1, 1, 1, 1, np.inf], 1)
    assert np.isnan(peaks).tolist() == [False] + 5 * [True]


@pytest.mark.parametrize(("omega", "stable"), [(83.0, True), (91.0, False)])
def test_stability_limit_is_where_the_scheme_begins_to_grow(omega, stable):
    m, k = np.ones((1, 25)), np.full((1, 25), omega**2 / 4)
    with np.errstate(all="ignore"):
        history = first_floor_history(m, k, np.ones((1500, 1)), 0.01, BoucWen(alpha=1))
    assert is_stable(m, k, 0.01)[0] == stable
    assert (np.abs(history).max() < 1) == stable


def test_records_are_found_beside_the_model_file(tmp_path):
    ns, we = generate_record(5, 2.0, duration=3), generate_record(6, 1.0, duration=2)
    np.savetxt(tmp_path / "ns.txt", ns.acceleration / GRAVITY)
    np.savetxt(tmp_path / "we.txt", we.acceleration / GRAVITY)
    model = shaken_by("ns.txt", "we.txt", units="g", step=0.02, beside=tmp_path / "model.py")
    assert model(MASS, STIFFNESS, 1.1, 0.7) == pytest.approx(ShakenFrame(ns, we)(MASS, STIFFNESS, 1.1, 0.7))


def test_records_are_scaled_whole_and_then_cut(tmp_path):
    path = tmp_path / "record.txt"
    path.write_text("0.1\n-0.2\n0.1\n-0.4\n")
    model = shaken_by(path, path, units="g", step=0.01, peak=2, duration=0.02)
    assert model.ns == pytest.approx([0.5, -1, 0.5])
    for option in ({"peak": 0}, {"peak": 340}, {"duration": -1}, {"duration": np.nan}):
        with pytest.raises(StudyError, match=next(iter(option))):
            shaken_by(path, path, units="g", step=0.01, **option)


def test_the_shorter_record_is_padded_and_the_finer_one_sets_the_step():
    model = ShakenFrame(Record(np.array([0.0, 4.0]), 0.02), Record(np.array([1.0, 2.0, 3.0]), 0.005))
    assert model.ns == pytest.approx([0, 1, 2, 3, 4])
    assert model.we == pytest.approx([1, 2, 3, 0, 0])
