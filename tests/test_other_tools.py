"""Being called by SciPy, and by drivers of the gest-api standard."""

import sys
from functools import partial

import numpy as np
import pytest
from helpers import Recorded, bowl, script
from scipy import optimize

from treema_mpi import minimize, scipy_method

pytestmark = pytest.mark.extended

BUDGET = {"maxfev": 400, "seed": 1}


def through_scipy(fun=bowl, x0=(1, 1), options=BUDGET, **call):
    return optimize.minimize(fun, x0, method=scipy_method, options=options, **call)


@pytest.mark.parametrize("bounds", [None, [(0.5, None), (-2, 2)], optimize.Bounds(0.5, 3)])
def test_scipy_gets_the_result_of_the_same_call(bounds):
    result = through_scipy(lambda x, a: bowl(x - a), args=0.1, bounds=bounds)
    own = minimize(lambda x: bowl(x - 0.1), bounds, x0=[1, 1], max_evals=400, seed=1)
    assert (result.x.tolist(), result.nfev, result.status) == (own.x.tolist(), 400, 0)


def test_its_constraints_may_be_dictionaries():
    constraints = [
        {"type": "ineq", "fun": lambda x, least: x[0] - least, "args": (1,), "jac": None},
        {"type": "eq", "fun": lambda x: x[0] + x[1]},
        optimize.LinearConstraint([0, 1], ub=0),
    ]
    assert through_scipy(constraints=constraints).x == pytest.approx([1, -1], abs=1e-5)
    assert through_scipy(constraints=constraints[0]).x == pytest.approx([1, 0.3], abs=1e-5)
    with pytest.raises(ValueError, match='"eq" or "ineq"'):
        through_scipy(constraints={"type": "less", "fun": bowl})


def test_its_callbacks_get_what_scipy_gives_them():
    def stop(intermediate_result):
        if intermediate_result.nit == 3:
            raise StopIteration

    result = through_scipy(callback=(seen := Recorded(lambda _: True)))
    assert len(seen.points) == result.nit > 3 and seen.points[-1].tolist() == result.x.tolist()
    result = through_scipy(callback=stop)
    assert (result.nit, result.status, result.success) == (3, 99, False)


def test_what_it_cannot_use_gets_a_warning():
    with pytest.warns(optimize.OptimizeWarning, match="does not use jac, tol"):
        result = through_scipy(lambda x: (bowl(x), x), jac=True, tol=1e-3, options={"maxiter": 5})
    assert result.nfev == 5 * 13
    with pytest.warns(optimize.OptimizeWarning, match="outside the bounds"):
        through_scipy(fun := Recorded(), bounds=[(2, 3), (0, 3)])
    assert fun.points[0].tolist() == [2, 1]


def test_basinhopping_can_use_it():
    local = {"method": scipy_method, "options": {"maxfev": 100, "seed": 1}}
    assert optimize.basinhopping(bowl, [2, 2], niter=1, minimizer_kwargs=local, rng=1).fun < 1e-9


@pytest.mark.parametrize("endless", [np.inf, sys.maxsize, 1e20])
def test_a_limit_may_be_endless(endless):
    assert through_scipy(options={"maxfev": endless, "maxiter": 2}).nfev == 2 * 13
    assert through_scipy(options={"maxfev": 30, "maxiter": endless}).nfev == 30


@pytest.mark.parametrize("bounds", [[(0.5, 3)], np.array([[0.5, 3]]), ((0.5, None),)])
def test_one_pair_of_bounds_holds_for_all(bounds):
    result = through_scipy(bounds=bounds, options={"maxfev": 100, "seed": 1})
    assert result.x == pytest.approx([0.5, 0.5])


@pytest.mark.filterwarnings("ignore:overflow")
@pytest.mark.parametrize(("limit", "limits"), [(1000, {}), (300, {"min": 0, "max": 10})])
def test_lmfit_gets_the_best_point_before_it_would_abort(limit, limits):
    lmfit, t = pytest.importorskip("lmfit"), np.linspace(0, 50, 60)
    params = lmfit.create_params(a={"value": 1} | limits, k={"value": 1} | limits)
    fitter = lmfit.Minimizer(lambda p: p["a"] * np.exp(-p["k"] * t) - 3 * np.exp(-0.7 * t), params)
    found = fitter.scalar_minimize(method=partial(scipy_method, seed=0), max_nfev=limit)
    assert found.success and not found.aborted and found.nfev < limit
    assert bool(found.nfail) == (not limits)  # where the model overflows
    assert found.params.valuesdict() == pytest.approx({"a": 3, "k": 0.7}, rel=1e-3)


def vocs(**more):
    kinds = pytest.importorskip("gest_api.vocs")
    variables = {"u": [-2.0, 2.0], "n": {1, 2, 3}, "m": {"oak", "ash"}}
    return kinds.VOCS(**{"variables": variables, "objectives": {"f": "MAXIMIZE"}} | more)


def test_the_generator_keeps_to_the_standard():
    given = vocs(constraints={"g": ["LESS_THAN", 0.5]}, constants={"k": 7}, observables=["w", "s"])
    from treema_mpi.gest import Generator

    def evaluated(p):
        value = -((p["u"] - 1) ** 2) - abs(p["n"] - 2) + p["k"] * (p["m"] == "ash")
        return p | {"f": value, "g": p["u"], "w": 2 * p["u"], "s": "text"}

    generator, waiting = Generator(given, seed=1, max_evals=400), []
    generator.ingest([evaluated({"u": 0.0, "n": 1, "m": "oak", "k": 7})])
    for count in np.tile([1, 9, 30], 10):
        points = generator.suggest(count)
        assert len(points) == count
        generator.ingest(list(map(evaluated, waiting[::-1])))
        waiting = points
    with pytest.raises(ValueError, match="0 points left, not 1"):
        generator.suggest(1)
    generator.finalize()
    result = generator.result()
    assert result.params == pytest.approx({"u": 0.5, "n": 2, "m": "ash"}, abs=0.02)
    assert result.outputs == {"f": -result.fun, "g": result.x[0], "w": 2 * result.x[0]}


@pytest.mark.parametrize(
    ("limit", "sign", "best"),
    [(["LESS_THAN", 0.7], 1, 6), (["GREATER_THAN", 0.3], -1, 4), (["BOUNDS", 0, 0.3], 1, 3)],
)
@pytest.mark.parametrize("dtype", [float, np.float32])
def test_only_a_range_includes_its_limits(limit, sign, best, dtype):
    given = vocs(variables={"n": set(range(10))}, constraints={"g": limit})
    from treema_mpi.gest import Generator

    generator = Generator(given, seed=1)
    generator.ingest([{"n": n, "f": sign * n, "g": dtype(n / 10)} for n in range(10)])
    assert generator.result().params == {"n": best}


@pytest.mark.parametrize("dtype", [np.float32, "float16"])
def test_points_come_back_in_their_declared_precision(dtype):
    kinds, stored = pytest.importorskip("gest_api.vocs"), np.dtype(dtype).type
    variables = {name: kinds.ContinuousVariable(domain=[-0.3, 0.3], dtype=dtype) for name in "uv"}
    variables["w"] = kinds.DiscreteVariable(values={0.1, 0.2}, dtype=dtype)
    from treema_mpi.gest import Generator

    def evaluated(point):
        u, v, w = (stored(point[name]) for name in "uvw")
        return {"u": u, "v": v, "w": w, "f": float(u) - (float(v) - 0.1) ** 2 + float(w)}

    generator, suggested = Generator(vocs(variables=variables), seed=1), []
    generator.ingest([evaluated({"u": 0.3, "v": -0.3, "w": 0.1})])
    for _ in range(40):
        suggested += generator.suggest(4)
        generator.ingest(list(map(evaluated, suggested[-4:])))
    assert all(p["u"] == float(stored(p["u"])) and abs(p["u"]) <= 0.3 for p in suggested)
    result = generator.result()
    assert result.nfev == 160 and result.params in suggested
    assert result.params == pytest.approx({"u": 0.3, "v": 0.1, "w": 0.2}, abs=0.01)
    assert -result.fun == evaluated(result.params)["f"]


@pytest.mark.parametrize("aims", [{}, {"f": "EXPLORE"}, {"f": "MINIMIZE", "g": "MINIMIZE"}])
def test_it_refuses_other_aims(aims):
    given = vocs(objectives=aims)
    from treema_mpi.gest import Generator

    with pytest.raises(ValueError, match="exactly one objective"):
        Generator(given)


def test_libensemble_runs_it(tmp_path):
    pytest.importorskip("libensemble")
    code = """
        from gest_api.vocs import VOCS
        from libensemble import Ensemble
        from libensemble.alloc_funcs.start_only_persistent import only_persistent_gens
        from libensemble.specs import AllocSpecs, ExitCriteria, GenSpecs, LibeSpecs, SimSpecs
        from treema_mpi.gest import Generator

        def simulator(inputs):
            return {"f": (inputs["u"] - 1) ** 2 + (inputs["m"] != "ash")}

        vocs = VOCS(variables={"u": [-2, 2], "m": {"oak", "ash"}}, objectives={"f": "MINIMIZE"})
        generator = Generator(vocs, seed=1)
        ensemble = Ensemble(
            libE_specs=LibeSpecs(comms="local", nworkers=3),
            sim_specs=SimSpecs(simulator=simulator, vocs=vocs),
            gen_specs=GenSpecs(generator=generator, vocs=vocs, initial_batch_size=3),
            alloc_specs=AllocSpecs(alloc_f=only_persistent_gens, user={"async_return": True}),
            exit_criteria=ExitCriteria(sim_max=100),
        )
        history = ensemble.run()[0]
        assert len(ended := history[history["sim_ended"]]) == 100
        best = ended[ended["f"].argmin()]
        print(best["m"], round(best["u"], 3))
    """
    done = script(code, cwd=tmp_path)
    assert done.stdout.split() == ["ash", "1.0"], done.stderr
