"""Least-squares fits, and their error bars."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import Recorded, Unchanged, checks_among, fingerprint, repeats_among, treema
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, NonlinearConstraint, curve_fit, least_squares

from treema_mpi import fit, load, load_journal
from treema_mpi.problem.loss import LOSSES, MAX_RESIDUALS, Loss

T = np.linspace(0, 8, 30)
BOX = [(0, 10), (0.01, 10), (-3, 2)]


def curve(t, a, k, c):
    return a * np.exp(-k * t) + c


Y = curve(T, 3, 0.7, 0.5) + 0.05 * np.random.default_rng(1).normal(size=len(T))
BEST, COVARIANCE = curve_fit(curve, T, Y, [3, 0.7, 0.5], xtol=1e-14, ftol=1e-14)
ERRORS = np.sqrt(COVARIANCE.diagonal())


def decay(x):
    return curve(T, *x) - Y


def run(residuals=decay, bounds=BOX, **call):
    return fit(residuals, bounds, **{"max_evals": 600, "seed": 1} | call)


def bits(result):
    arrays = result.stderr.tobytes(), result.residuals.tobytes()
    return repr(fingerprint(result)), arrays, result.message


@pytest.mark.parametrize(
    "call",
    [
        {},
        {"log_scale": [0, 1, 0]},
        {"bounds": None, "x0": [1, 1, 0]},
        {"bounds": [(0, None), (0, None), (None, None)], "x0": [100, 0.01, 5]},
        {"options": {"width": 1}},
        {"options": {"width": 60}, "max_evals": 2000},
        {"asynchronous": True, "workers": 3},
        {"timeout": 20},
        {"max_evals": None},
        {"constraints": LinearConstraint([1, 1, 0], 0, 9)},
        {"residuals": lambda x: curve(T, *x.T[:, :, None]) - Y, "vectorized": True},
    ],
    ids=lambda call: "-".join(call),
)
def test_values_and_errors_are_those_of_scipy(call):
    result = run(**call)
    assert result.success and result.status == ["ok"] * 3 and result.dof == 27
    assert result.x == pytest.approx(BEST, rel=1e-6)
    assert result.covariance == pytest.approx(COVARIANCE, rel=1e-4)
    assert result.stderr == pytest.approx(ERRORS, rel=1e-4)
    assert np.array_equal(result.residuals, decay(result.x))
    assert result.fun == pytest.approx(result.residuals @ result.residuals, rel=1e-14)
    assert result.jac[:, 1] == pytest.approx(-BEST[0] * T * np.exp(-BEST[1] * T), abs=1e-5)
    assert len(result.optima) == 1


def test_absolute_uncertainties_are_not_scaled_to_the_scatter():
    sigma = np.full(len(T), 0.2)
    covariance = curve_fit(curve, T, Y, BEST, sigma, absolute_sigma=True)[1]
    result = run(lambda x: decay(x) / sigma, absolute_sigma=True)
    assert result.covariance == pytest.approx(covariance, rel=1e-4)


@pytest.mark.parametrize("loss", [*LOSSES][1:])
def test_robust_losses_are_those_of_scipy(loss):
    def spoilt(x):
        return decay(x) + 3 * (np.arange(len(T)) % 11 == 5)

    result = run(spoilt, loss=loss, f_scale=0.1, max_evals=1200)
    theirs = least_squares(spoilt, BEST, loss=loss, f_scale=0.1, xtol=1e-14, ftol=1e-14)
    assert result.fun == pytest.approx(2 * theirs.cost, rel=1e-8)
    assert result.stderr == pytest.approx(ERRORS, rel=0.7)


@given(st.sampled_from([*LOSSES]), st.floats(0.01, 9).filter(lambda z: abs(z - 1) > 0.01))
def test_each_loss_has_its_derivative(name, z):
    values, first = LOSSES[name](z + np.array([-1e-5, 0, 1e-5]))
    assert (values[2] - values[0]) / 2e-5 == pytest.approx(first[1], abs=1e-7)
    assert Loss(name).total(np.array([z, math.inf])) == math.inf


@pytest.mark.parametrize(
    "model",
    [
        lambda x: np.array([float(f"{y:.5e}") for y in curve(T, *x)]) - Y,
        lambda x: curve(T, *x) * (1 + 1e-6 * np.sin(1e9 * x.sum() * (1 + T))) - Y,
        lambda x: math.nan if hash(tuple(x)) % 8 == 0 else decay(x),
        lambda x: decay(x) * (math.inf if x[1] > 0.75 else 1),
    ],
    ids=["six digits", "rough", "fails anywhere", "fails beyond"],
)
def test_rough_and_failing_models_are_borne(model):
    result = run(model, max_evals=1000)
    assert (abs(result.x - BEST) < 0.05 * ERRORS).all()
    assert result.stderr == pytest.approx(ERRORS, rel=0.02)


def test_what_the_data_do_not_determine_gets_no_error_bar():
    def product(x):
        return decay([x[0] * x[3], x[1], x[2]])

    result = run(product, [*BOX, (0.5, 4), (0, 1)], names=list("akcbu"), max_evals=1000)
    assert result.status == ["undetermined", "ok", "ok", "undetermined", "undetermined"]
    assert result.stderr == pytest.approx([math.inf, *ERRORS[1:], math.inf, math.inf], rel=1e-3)
    assert "do not determine a, b, u" in result.message and np.isnan(result.covariance[0]).all()


def test_a_ridge_that_ends_on_a_bound_determines_neither_of_its_parameters():
    def product(x):
        return decay([x[0] * x[3], x[1], x[2]])

    results = [run(product, [*BOX, (1, 1.1)], seed=seed, max_evals=400) for seed in range(4)]
    assert any(result.x[3] in (1, 1.1) for result in results)
    for result in results:
        assert result.status == ["undetermined", "ok", "ok", "undetermined"]


@pytest.mark.parametrize(
    ("last", "call", "status"),
    [
        ((1, 2), {}, "at bound"),
        ((1, 1), {}, "fixed"),
        ((1, 9), {"integrality": [0, 0, 1]}, "integer"),
    ],
)
def test_the_others_errors_take_a_held_parameter_as_fixed(last, call, status):
    best, covariance = curve_fit(lambda t, a, k: curve(t, a, k, 1), T, Y, xtol=1e-14, ftol=1e-14)
    result = run(bounds=[*BOX[:2], last], max_evals=1000, **call)
    assert result.status == ["ok", "ok", status] and result.x == pytest.approx([*best, 1], rel=1e-5)
    assert result.stderr[:2] == pytest.approx(np.sqrt(covariance.diagonal()), rel=0.02)
    assert result.stderr[2] == 0 if status == "fixed" else math.isnan(result.stderr[2])


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_whole_number_is_fitted_with_the_rest(seed):
    def stepped(x):
        return decay([x[0], x[1], x[2] + 0.2 * x[3]])

    call = {"integrality": [0, 0, 0, 1], "max_evals": 1200, "seed": seed}
    result = run(stepped, [*BOX[:2], (0, 0.1), (0, 9)], **call)
    assert result.fun == pytest.approx(decay(BEST) @ decay(BEST), rel=1e-6)


def test_a_fit_of_whole_numbers_alone():
    result = run(lambda x: x - [2.2, 6.9], [(0, 9)] * 2, integrality=True)
    assert (result.x.tolist(), result.reason) == ([2, 7], "exhausted")


@pytest.mark.parametrize("lowest", [-math.inf, 3.2])
def test_errors_follow_a_constraint_that_holds_the_fit(lowest):
    best, covariance = curve_fit(lambda t, a, k: curve(t, a, k, 3.2 - a), T, Y, xtol=1e-14)
    result = run(
        constraints=NonlinearConstraint(lambda x: x[0] + x[2], lowest, 3.2), max_evals=1500
    )
    assert result.x[:2] == pytest.approx(best, rel=1e-4)
    assert result.stderr == pytest.approx(np.sqrt(covariance.diagonal())[[0, 1, 0]], rel=1e-3)


def test_other_fits_that_are_as_good_are_listed_and_that_of_x0_is_first():
    def squared(x):
        return decay([x[0], x[1] ** 2, x[2]])

    result = run(squared, [BOX[0], (-2, 3), BOX[2]], x0=[2, -1, 0], max_evals=2000)
    assert result.optima[:, 1] == pytest.approx(np.array([-1, 1]) * BEST[1] ** 0.5, rel=0.01)
    assert "1 other fit is about as good" in result.message and result.status == ["ok"] * 3


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        ({"max_evals": 30}, "not known to be a minimum"),
        ({"residuals": lambda x: decay(x)[::12]}, "no more residuals than parameters"),
        ({"residuals": lambda x: math.nan}, "evaluations failed"),
    ],
)
def test_no_error_bar_is_given_without_grounds(call, cause):
    result = run(**call)
    assert not np.isfinite(result.stderr).any() and cause in result.message


@pytest.mark.parametrize("vectorized", [False, True])
def test_masked_residuals_are_left_out(vectorized):
    y = np.ma.masked_where(np.arange(len(T)) % 7 == 4, Y)
    best, covariance = curve_fit(curve, T[~y.mask], y.compressed(), BEST)
    result = run(lambda x: curve(T, *x.T[..., None]) - y, vectorized=vectorized, max_evals=250)
    assert result.x == pytest.approx(best, rel=1e-5) and len(result.residuals) == result.dof + 3
    assert result.covariance == pytest.approx(covariance, rel=1e-3)


def test_a_mask_that_moves_with_the_point_never_lowers_the_sum():
    def residuals(x):  # NumPy masks the root of a negative number
        return np.ma.sqrt(T + x[0]) - np.sqrt(T + 1) - decay(BEST)

    result = run(residuals, [(-5, 5)], x0=[2], max_evals=200)
    assert result.nfail and len(result.residuals) == len(T) and abs(result.x[0] - 1) < 0.05
    with pytest.raises(TypeError, match="masked where they were before"):
        run(residuals, [(-5, 5)], x0=[-2])


def test_a_nan_among_the_data_is_named():
    result = run(lambda x: decay(x) + np.where(np.arange(len(T)) == 11, math.nan, 0), max_evals=60)
    assert "NaN or infinite at index 11, of 30" in result.cause and result.reason == "failing"


def test_data_without_noise_are_met_exactly():
    result = run(lambda x: curve(T, *x) - curve(T, 3, 0.7, 0.5))
    assert result.x == pytest.approx([3, 0.7, 0.5], rel=1e-10) and (result.stderr < 1e-10).all()


@settings(max_examples=10)
@given(st.integers(1, 300), st.integers(1, 30), st.booleans())
def test_the_budget_is_exact_and_only_the_check_on_noise_repeats_a_point(
    budget, width, asynchronous
):
    call = {"max_evals": budget, "options": {"width": width}, "asynchronous": asynchronous}
    result = run(fun := Recorded(decay), **call)
    assert result.nfev == len(fun.points) == budget and repeats_among(fun.points) <= 1
    assert (np.clip(fun.points, *np.transpose(BOX)) == fun.points).all()


def test_one_seed_gives_one_result_on_any_workers():
    with ThreadPoolExecutor(3) as pool:
        assert bits(run()) == bits(run(workers=3)) == bits(run(workers=pool))


@pytest.mark.parametrize("constraints", [(), NonlinearConstraint(lambda x: x[::2], 0, [2.9, 9])])
def test_a_fit_resumes_from_any_batch_and_its_journal_has_the_residuals(tmp_path, constraints):
    def patchy(x):
        return math.nan if x[1] > 3 else decay(x)

    call = {"constraints": constraints, "max_evals": 350}
    expected, fun, stops = run(whole := Recorded(patchy), **call), Recorded(patchy), 0
    call |= {"output": tmp_path, "resume": True, "options": {"journal": 0}}
    while (result := run(Unchanged(fun), **call, callback=lambda _: True)).reason == "callback":
        assert bits(load(tmp_path)) == bits(result)
        stops += 1
    assert bits(result) == bits(expected) == bits(load(tmp_path))
    assert checks_among(fun.points, whole.points) == stops
    journal = load_journal(tmp_path)
    rows = [np.broadcast_to(patchy(x), T.shape) for x in journal["x"]]
    assert np.array_equal(journal["residuals"], rows, equal_nan=True) and result.nfail
    with pytest.raises(ValueError, match="loss"):
        run(Unchanged(fun), **call, loss="huber")


@pytest.mark.parametrize("kind", ["folder", "other loss", "csv", "sums", "residuals"])
def test_known_points_are_not_paid_for_again(tmp_path, kind):
    loss = "cauchy" if kind == "other loss" else "linear"
    run(output=tmp_path / "first", options={"journal": 0}, loss=loss, f_scale=0.01)
    journal, known = load_journal(tmp_path / "first"), tmp_path / "first"
    if kind == "csv":
        (known := tmp_path / "known.csv").write_text(treema("journal first", cwd=tmp_path).stdout)
    elif kind in ("sums", "residuals"):
        known = journal["x"], journal["fun" if kind == "sums" else kind]
    result = run(fun := Recorded(decay), known=known, max_evals=200)
    again = {x.tobytes() for x in fun.points} & {x.tobytes() for x in journal["x"]}
    assert len(again) == result.get("nconfirm", 0) == (kind in ("folder", "other loss"))
    assert result.stderr == pytest.approx(ERRORS, rel=1e-4)
    assert result.fun == pytest.approx(result.residuals @ result.residuals, rel=1e-12)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        ({"residuals": lambda x: decay(x) @ decay(x)}, "not their sum"),
        ({"residuals": lambda x: decay(x)[: 9 + (x[0] > 5)]}, "as many as before"),
        ({"residuals": lambda x: 1j * decay(x)}, "real numbers"),
        ({"residuals": lambda x: np.ones(MAX_RESIDUALS + 1)}, "at most 100,000"),
        ({"residuals": lambda x: decay(x[0]), "vectorized": True}, "one row per point"),
        ({"loss": "hubber"}, "huber"),
        ({"loss": None}, "loss"),
        ({"f_scale": 0}, "f_scale"),
        ({"method": "classic"}, "method for a fit"),
        ({"options": {"layers": 2}}, "no use for"),
        ({"bounds": [(0, 1)] * 151}, "1 to 150"),
    ],
)
def test_bad_input_is_refused_by_name(call, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        run(**call)


def rational(t, *b):
    return np.polyval(b[3::-1], t) / np.polyval([*b[:3:-1], 1], t)


HARD = {  # after four of NIST's regressions: the model, its data's range, and its parameters
    "Misra1a": (lambda t, a, b: a * (1 - np.exp(-b * t)), (78, 760), [240, 5.5e-4]),
    "MGH10": (lambda t, a, b, c: a * np.exp(b / (t + c)), (50, 125), [5.6e-3, 6200, 345]),
    "Bennett5": (lambda t, a, b, c: a * (b + t) ** (-1 / c), (7.4, 12.3), [-2500, 47, 0.93]),
    "Hahn1": (rational, (14, 850), [1.1, -0.12, 4.1e-3, -1.4e-6, -5.8e-3, 2.4e-4, -1.2e-7]),
}


@pytest.mark.parametrize("name", HARD)
def test_ill_conditioned_fits_meet_their_exact_values_and_errors(name):
    """The noise is orthogonal to the Jacobian, so it leaves the minimum where it was."""
    model, ends, best = HARD[name]
    t, best = np.geomspace(*ends, 60), np.array(best)
    jacobian = np.transpose([model(t, *b).imag * 1e30 for b in best + 1e-30j * np.eye(len(best))])
    basis, triangle = np.linalg.qr(jacobian)
    noise = 1e-4 * abs(model(t, *best)).mean() * np.random.default_rng(1).normal(size=len(t))
    noise -= basis @ (basis.T @ noise)
    y, deviation = model(t, *best) + noise, np.sqrt(noise @ noise / (len(t) - len(best)))
    with np.errstate(all="ignore"):
        box = np.sort(np.outer(best, [0.1, 10]))
        result = run(lambda b: model(t, *b) - y, box, max_evals=1500)
    assert result.x == pytest.approx(best, rel=1e-5)
    errors = deviation * np.linalg.norm(np.linalg.inv(triangle), axis=1)
    assert result.stderr == pytest.approx(errors, rel=1e-3)
