"""A fit's error bars hold the truth, whatever the units, the loss, the weights and the noise."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import curve_fit
from test_fit import BEST, BOX, ERRORS, T, Y, bits, curve, decay, run

from treema_mpi import fit
from treema_mpi.goals.fit.intervals import Estimate
from treema_mpi.problem.loss import LOSSES

ROBUST = [*LOSSES][1:]


def assert_is_the_plain_fit(x, stderr, status):
    assert status == ["ok"] * 3
    assert (abs(x - BEST) < 0.02 * ERRORS).all()
    assert stderr == pytest.approx(ERRORS, rel=0.02)


def in_other_units(seed, most_shift):
    """Fit the decay with its parameters and data rescaled and shifted, and convert back."""
    random = np.random.default_rng(seed)
    units = 10 ** random.uniform(-30, 30, 4)
    shifts = random.choice([-1, 0, 0, 1], 4) * 10 ** random.uniform(0, most_shift, 4)
    (*unit, y_unit), (*shift, y_shift) = units, shifts

    @np.errstate(all="ignore")
    def residuals(p):
        return (curve(T, *(p / unit - shift)) + y_shift) * y_unit - (Y + y_shift) * y_unit

    box = (np.transpose(BOX) + shift) * unit
    call = {"bounds": None if seed % 3 == 0 or (box[0] == box[1]).any() else box.T}
    if call["bounds"] is None or seed % 3 == 1:
        call["x0"] = np.add([1, 1, 0], shift) * unit
    result = fit(residuals, **call, max_evals=350, seed=seed)
    return result.x / unit - shift, result.stderr / unit, result.status


@pytest.mark.parametrize("seed", range(15))
def test_units_and_offsets_do_not_matter(seed):
    assert_is_the_plain_fit(*in_other_units(seed, most_shift=10))


@pytest.mark.parametrize("seed", range(15))
def test_an_offset_that_takes_a_parameters_digits_gives_no_wrong_answer(seed):
    x, stderr, status = in_other_units(seed, most_shift=30)
    is_ok = np.equal(status, "ok")
    assert (abs(x - BEST) <= 3 * stderr)[is_ok].all() and (stderr > 0.9 * ERRORS)[is_ok].all()


@pytest.mark.parametrize("start", [0, 1])
@pytest.mark.parametrize("unit", [1e-34, 1e30])
def test_a_line_is_found_from_a_start_that_says_nothing_of_its_size(start, unit):
    x = 1e14 * (6 + T)
    y = unit * (7 * x - 3e15 + 1e14 * decay(BEST))
    line, covariance = np.polyfit(x, y, 1, cov=True)
    result = fit(lambda p: p[0] * x + p[1] - y, x0=[start] * 2, max_evals=300, seed=1)
    assert result.x == pytest.approx(line, rel=1e-6, abs=0)
    assert result.stderr == pytest.approx(covariance.diagonal() ** 0.5, rel=1e-4, abs=0)


@pytest.mark.parametrize("call", [{"x0": [1, 1, 1]}, {"bounds": [(0, 9)] * 3}])
@np.errstate(all="ignore")
def test_a_rate_is_found_many_decades_below_where_it_has_no_effect(call):
    result = fit(lambda p: curve(1e15 * T, *p) - Y, **call, max_evals=700, seed=1)
    assert_is_the_plain_fit(result.x * [1, 1e15, 1], result.stderr * [1, 1e15, 1], result.status)


def test_nothing_is_ok_while_a_peak_lies_outside_the_data():
    y = np.exp(-((T - 4) ** 2)) + decay(BEST)
    result = run(
        lambda p: np.exp(-((T - p[0]) ** 2)) + p[1] - y, [(50, 90), (-1, 1)], max_evals=200
    )
    assert result.status == ["undetermined", "unknown"]


def test_a_pulse_is_found_at_a_unix_time():
    def pulse(t, height, centre, width):
        return height * np.exp(-(((t - centre) / width) ** 2))

    t = 1.7e9 + 0.02 * T
    y = pulse(t - 1.7e9, 3, 0.08, 0.03) + decay(BEST)
    best, covariance = curve_fit(pulse, t - 1.7e9, y, [3, 0.08, 0.03])
    result = run(lambda p: pulse(t, *p) - y, None, x0=[2, 1.7e9 + 0.09, 0.04], max_evals=300)
    assert result.x - [0, 1.7e9, 0] == pytest.approx(best, rel=1e-4)
    assert result.stderr == pytest.approx(covariance.diagonal() ** 0.5, rel=1e-2)


@pytest.mark.parametrize(
    "model",
    [lambda x: curve(T, *x).round(2) - Y, lambda x: decay(x.round(3))],
    ids=["prints two decimals", "reads three"],
)
@pytest.mark.parametrize("seed", [1, 2])
def test_a_model_that_rounds_has_error_bars(model, seed):
    result = run(model, seed=seed, max_evals=400)
    assert (abs(result.x - BEST) < ERRORS).all()
    assert result.stderr == pytest.approx(ERRORS, rel=0.2)


@pytest.mark.parametrize(("loss", "off"), [("linear", 0), ("linear", 1e-9), ("soft_l1", 0)])
def test_observations_that_are_switched_off_do_not_count(loss, off):
    used, call = np.arange(len(T)) % 3 == 0, {"loss": loss, "f_scale": 0.1, "max_evals": 250}
    weighted = run(lambda x: decay(x) * np.where(used, 1, off), **call)
    dropped = run(lambda x: decay(x)[used], **call)
    assert weighted.dof == dropped.dof == 7
    assert weighted.stderr == pytest.approx(dropped.stderr, rel=0.05)


@pytest.mark.parametrize("loss", ["cauchy", "arctan"])
@pytest.mark.parametrize("is_absolute", [False, True])
def test_outliers_at_high_leverage_do_not_narrow_the_errors(loss, is_absolute):
    t = np.append(T / 8, [8, 9, 10])
    y = 1 + 2 * t + np.append(20 * decay(BEST), [300, -400, 500])
    covariance = np.polyfit(t[:-3], y[:-3], 1, cov="unscaled" if is_absolute else True)[1]
    call = {"loss": loss, "f_scale": 3, "absolute_sigma": is_absolute, "max_evals": 200}
    result = run(lambda p: p[0] * t + p[1] - y, [(-20, 20)] * 2, **call)
    assert result.stderr == pytest.approx(covariance.diagonal() ** 0.5, rel=0.2)


def test_a_bound_that_outliers_have_pulled_the_fit_to_is_not_taken_for_a_fact():
    t = np.append(T / 8, [8, 9, 10])
    y = 1 + 2 * t + np.append(20 * decay(BEST), [300, 400, 500])
    best, covariance = np.polyfit(t[:-3], y[:-3], 1, cov=True)
    result = run(lambda p: p[0] * t + p[1] - y, [(-20, 20)] * 2, loss="huber", max_evals=200)
    beyond = stats.t.ppf(0.975, result.dof) * result.stderr - abs(result.x - best)
    assert result.x[0] == 20
    assert beyond / covariance.diagonal() ** 0.5 == pytest.approx([1.7] * 2, abs=0.5)


@pytest.mark.parametrize("loss", ROBUST)
@pytest.mark.parametrize("f_scale", [0.002, 5])
def test_under_a_wrong_f_scale_the_intervals_reach_over_those_of_the_good_data(loss, f_scale):
    is_bad = np.arange(len(T)) % 11 == 2
    best, covariance = curve_fit(curve, T[~is_bad], Y[~is_bad], BEST)
    result = run(lambda x: decay(x) - 2 * is_bad, loss=loss, f_scale=f_scale, max_evals=400)
    beyond = stats.t.ppf(0.975, result.dof) * result.stderr - abs(result.x - best)
    assert beyond / covariance.diagonal() ** 0.5 == pytest.approx([2] * 3, abs=0.7)
    assert "f_scale" in result.message


def test_a_fit_with_outliers_in_odd_units_resumes_from_any_batch(tmp_path):
    def spoilt(x):
        return decay(x / [1, 1, 1e20]) - 2 * (np.arange(len(T)) % 11 == 2)

    call = {"x0": [1, 1, 0], "loss": "cauchy", "f_scale": 0.002, "max_evals": 500}
    expected = run(spoilt, None, **call)
    call |= {"output": tmp_path, "resume": True, "callback": lambda _: True}
    while (result := run(spoilt, None, **call)).reason == "callback":
        pass
    assert bits(result) == bits(expected) and result.status == ["ok"] * 3


def test_an_interval_about_a_distant_point_reaches_as_far_as_a_one_sided_one():
    covariance = Estimate(np.array([0.0, 100.0]), np.diag([4.0, 1.0])).about_point(np.inf)
    assert 1.959964 * covariance.diagonal() ** 0.5 == pytest.approx([2 * 1.959964, 101.644854])


def test_a_noisy_fits_errors_cover_what_the_noise_leaves_in_the_answer():
    def drifting(p, rng):  # its noise is as a change of the parameters, and shows in no residual
        return (p[0] + rng.normal(0, 0.3)) * T - 2 * T + 0.01 * decay(BEST)

    fits = [run(drifting, [(0, 5)], noisy=True, max_evals=300, seed=seed) for seed in range(10)]
    scatter = np.sqrt(np.mean([(result.x[0] - 2) ** 2 for result in fits]))
    assert np.median([result.stderr[0] for result in fits]) == pytest.approx(scatter, rel=0.5)


def test_a_noisy_fit_without_bounds_keeps_what_its_descents_have_found():
    @np.errstate(all="ignore")
    def shaky(x, rng):
        return decay(x) + 0.05 * rng.normal(size=len(T))

    for seed in range(5):
        result = run(shaky, None, x0=[1, 1, 0], noisy=True, max_evals=700, seed=seed)
        assert (abs(result.x - BEST) < ERRORS).all()


def test_a_parameter_that_runs_off_has_no_error_bar():
    result = run(lambda p: np.append(1 / p[0], p[1] - Y[:3]), None, x0=[1, 1])
    assert result.status == ["undetermined", "ok"]


def test_a_noisy_fit_bears_points_that_fail():
    def patchy(x, rng):
        return np.nan if hash(tuple(x)) % 8 == 0 else decay(x) + 0.02 * rng.normal(size=len(T))

    results = [run(patchy, noisy=True, seed=seed) for seed in range(5)]
    assert all(result.nfail and "ok" in result.status for result in results)
    assert (np.median([abs(result.x - BEST) for result in results], axis=0) < ERRORS).all()
    assert np.median([result.stderr for result in results], 0) == pytest.approx(ERRORS, rel=0.2)
