"""Labelled data are matched by name or refused, and other libraries' numbers are understood."""

import itertools
import math
from collections import namedtuple

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import Bounds, NonlinearConstraint

from treema_mpi import Choice, Optimizer, Program, fit, minimize
from treema_mpi.call.checking import make_request

NAMES, BOX = ["width", "depth"], [(0, 1), (0, 1)]
TABLE = pd.DataFrame({"depth": [0.9, 0.5], "width": [0.2, 0.4]})
ROWS = [[0.2, 0.9], [0.4, 0.5]]
FORMS = {
    "table": TABLE,
    "nullable table": TABLE.convert_dtypes(),
    "structured array": TABLE.to_records(index=False),
    "records": list(TABLE.to_records(index=False)),
    "lists": TABLE.to_dict("list"),
    "columns": TABLE.to_dict("series"),
    "dictionaries": TABLE.to_dict("records"),
    "series": [TABLE.iloc[0], TABLE.iloc[1, ::-1]],
    "named tuples": list(TABLE.itertuples(index=False)),
    "numbered": TABLE.set_axis(["x1", "x0"], axis=1),
    "unlabelled": pd.DataFrame(ROWS),
}
NAMED = {"names": {"bounds": BOX, "names": NAMES}}
NAMED["mapping"] = {"bounds": dict(zip(NAMES, BOX, strict=True))}


def cost(x):
    width, depth = x.values() if isinstance(x, dict) else x
    return (width - 0.2) ** 2 + (depth - 0.9) ** 2


def starts(**call):
    request = make_request(cost, **call)
    return (request.x0 * request.space.unit).tolist()


@pytest.mark.parametrize("call", NAMED.values(), ids=NAMED)
@pytest.mark.parametrize("points", FORMS.values(), ids=FORMS)
def test_points_are_matched_by_name(points, call):
    assert starts(x0=points, **call) == ROWS
    with Optimizer(max_evals=20, known=(points, [0.0, 0.2]), **call) as optimizer:
        assert optimizer.result().x.tolist() == ROWS[0]
    with Optimizer(max_evals=20, **call) as optimizer:
        optimizer.tell(points, [0.3, 0.2])
        assert optimizer.result().x.tolist() == ROWS[1]


@pytest.mark.parametrize("bounds", [None, BOX, Bounds(0, 1)])
def test_a_single_point_is_matched_with_any_bounds(bounds):
    for point in TABLE.iloc[0], TABLE.iloc[0].to_dict(), namedtuple("P", "depth width")(0.9, 0.2):
        assert starts(x0=point, bounds=bounds, names=NAMES) == ROWS[:1]


def test_a_program_gives_the_names():
    program = Program("echo {width}", names=NAMES)
    assert minimize(program, BOX, x0=TABLE.iloc[0], max_evals=1).x.tolist() == ROWS[0]


def test_a_program_is_called_by_name():
    named, unnamed = Program("echo {width}", names=NAMES), Program("echo {width}")
    minimize(unnamed, BOX, names=NAMES, max_evals=1)
    for point in TABLE.iloc[0], FORMS["records"][0], FORMS["named tuples"][0]:
        assert (named(point), unnamed(point)) == (0.2, 0.2)
    with pytest.raises(ValueError, match="the program has the names"):
        named(TABLE.iloc[0].rename(str.title))


def test_a_run_without_names_has_those_of_its_journal():
    assert starts(x0=FORMS["numbered"], bounds=BOX) == ROWS
    assert starts(x0=[row for _, row in FORMS["numbered"].iterrows()], bounds=BOX) == ROWS
    assert starts(x0=TABLE[NAMES], bounds=BOX) == ROWS
    assert starts(x0=[TABLE.iloc[0, ::-1], TABLE.iloc[1]], bounds=BOX) == ROWS


def test_a_series_is_a_column_where_there_is_one_variable():
    column = pd.Series([0.2, 0.4], index=["first", "second"])
    assert starts(x0=column, bounds=BOX[:1], names=["width"]) == [[0.2], [0.4]]
    with pytest.raises(ValueError, match="unknown variable in x0: 'depth'"):
        starts(x0=TABLE.iloc[0], bounds=BOX[:1], names=["width"])


@pytest.mark.parametrize(
    ("points", "message"),
    [
        (TABLE.rename(columns=str.title), "'Depth'. Did you mean 'depth'"),
        (TABLE[["width"]], "no value for 'depth'"),
        (TABLE.assign(height=1.0), "unknown variable in x0: 'height'"),
        (TABLE[["width", "depth", "width"]], "'width' comes 2 times"),
        (TABLE.T, "transpose"),
        ({"width": [0.2, 0.4], "depth": [0.9]}, "differ in length"),
        ({"width": TABLE["width"], "depth": TABLE["depth"][::-1]}, "different orders"),
        ([TABLE.iloc[0], ROWS[1]], "some points have the variables' names"),
    ],
)
def test_what_cannot_be_matched_is_refused(points, message):
    with pytest.raises(ValueError, match=message):
        starts(x0=points, **NAMED["names"])


def test_values_in_another_order_than_their_points_are_refused():
    values = pd.Series([0.0, 0.2])[::-1]
    with Optimizer(BOX, names=NAMES, max_evals=20) as optimizer:
        with pytest.raises(ValueError, match=r"different orders, \[0, 1\] and \[1, 0\]"):
            optimizer.tell(TABLE, values)
        optimizer.tell(TABLE[::-1], values)
        assert optimizer.result().x.tolist() == ROWS[0]
    for search, told in (minimize, values), (fit, values.to_frame()):
        with pytest.raises(ValueError, match="different orders"):
            search(cost, BOX, names=NAMES, known=(TABLE, told), max_evals=20)


@pytest.mark.parametrize(
    "bounds",
    [
        pd.Series({"depth": (3, 4), "width": (1, 2)}),
        pd.DataFrame({"depth": [3, 4], "width": [1, 2]}),
        pd.DataFrame({"depth": [3, 4], "width": [1, 2]}).to_records(index=False),
        pd.DataFrame({"ub": [4, 2], "lb": [3, 1]}, index=["depth", "width"]),
        np.array([(1, 2), (3, 4)], [("low", float), ("high", float)]),
    ],
)
def test_bounds_and_flags_are_matched_by_name(bounds):
    flags = {"integrality": pd.Series({"depth": True, "width": False})}
    flags["log_scale"] = {"depth": False, "width": True}
    described = make_request(cost, bounds, names=NAMES, **flags).description()
    assert described["bounds"] == [[1, 2], [3, 4]]
    assert (described["integrality"], described["log_scale"]) == ([False, True], [True, False])


def test_labelled_bounds_name_the_variables():
    assert starts(bounds=pd.Series(BOX, index=NAMES), x0=TABLE) == ROWS


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ({"bounds": pd.Series(BOX, index=["w", "d"])}, "unknown variable in bounds: 'w'"),
        ({"bounds": [TABLE.min(), TABLE.max()]}, "not the lower bounds and then"),
        ({"bounds": BOX, "integrality": pd.Series({"depth": True})}, "no value for 'width'"),
    ],
)
def test_bounds_and_flags_that_cannot_be_matched_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        make_request(cost, names=NAMES, **call)


@pytest.mark.parametrize("values", [range(10**10), range(10**30), itertools.count()])
def test_endless_lists_are_refused_at_once(values):
    with pytest.raises(ValueError, match="'a' needs 1 to 1,000 choices, not more"):
        make_request(cost, {"a": Choice(values)})
    with pytest.raises(ValueError, match="the limit is 10,000"):
        make_request(cost, ((0, 1) for _ in values))


@pytest.mark.parametrize("nullable", [False, True])
def test_none_as_a_choice_comes_back_through_a_table(nullable):
    bounds = {"salt": Choice([None, "KCl"]), "layers": Choice([None, 2, 5]), "heat": (20, 90)}
    with Optimizer(bounds, max_evals=60, seed=1) as optimizer:
        table = pd.DataFrame(optimizer.ask())
        assert table["salt"].isna().any() and table["layers"].isna().any()
        optimizer.tell(table.convert_dtypes() if nullable else table, table["heat"])
        assert optimizer.result().nfev == len(table) and not optimizer.outstanding


@pytest.mark.parametrize("kind", [list, pd.array, lambda values: pd.Series(values, dtype=object)])
def test_a_missing_value_is_a_failed_point(kind):
    with Optimizer(BOX, max_evals=60, seed=1, known=(ROWS, kind([pd.NA, 5.0]))) as optimizer:
        assert optimizer.result().fun == 5
        optimizer.tell(optimizer.ask(2), kind([pd.NA, 1.0]))
        optimizer.tell(optimizer.ask(1)[0], pd.NA)
        assert (optimizer.result().fun, optimizer.result().nfev) == (1, 3)


def test_functions_may_return_missing_values():
    def unless(fails, value):
        return pd.NA if fails else value

    call = {"bounds": BOX, "max_evals": 60, "seed": 1}
    result = minimize(lambda x: (unless(x[0] < 0.5, cost(x)), {"mass": pd.NA}), **call)
    assert result.x[0] >= 0.5 and result.nfail and math.isnan(result.outputs["mass"])
    limit = NonlinearConstraint(lambda x: [unless(x[0] < 0.5, 0.0)], -1, 1)
    assert minimize(cost, constraints=limit, **call).x[0] >= 0.5
    result = fit(lambda x: pd.Series([unless(x[0] < 0.5, x[0]), x[1], 0.1]), **call)
    assert result.x[0] >= 0.5 and result.nfail


class Tensor:
    """What matters here of a torch tensor that requires a gradient."""

    requires_grad = True

    def __init__(self, values):
        self.tolist = np.array(values).tolist

    def __array__(self, *_, **__):
        raise RuntimeError("Can't call numpy() on Tensor that requires grad")


@pytest.fixture(params=["stand-in", "torch"])
def tensor(request):
    if request.param == "stand-in":
        return Tensor
    torch = pytest.importorskip("torch")
    return lambda values: torch.tensor(values, dtype=torch.float64, requires_grad=True)


def test_a_tensor_with_a_gradient_counts_as_its_numbers(tensor):
    def runs(wrap):
        call = {"bounds": BOX, "max_evals": 40, "seed": 1, "x0": wrap(ROWS[1])}
        limit = NonlinearConstraint(lambda x: [wrap(x[0]), wrap(x[1])], 0.3, 1)
        results = [
            minimize(lambda x: wrap(cost(x)), known=(wrap([[0, 0.0]]), wrap([0.85])), **call),
            minimize(lambda x: (wrap(cost(x)), {"w": wrap(x[0])}), constraints=limit, **call),
            minimize(lambda x: (wrap(cost(x.T)), {"w": wrap(x[:, 0])}), vectorized=True, **call),
            minimize(lambda x: wrap(cost(x)), options={"on_error": "skip"}, **call),
            fit(lambda x: [wrap(x[0] - 0.2), wrap(x[1]), wrap(0.1)], **call),
        ]
        return [(each.x.tolist(), each.fun, each.nfail, each.get("outputs")) for each in results]

    assert runs(tensor) == runs(np.array)
