"""The parts of the expensive search, each against a reference."""

from dataclasses import dataclass

import numpy as np
import pytest
from helpers import Stepped, bowl

from treema_mpi.engine.scheduler import Scheduler
from treema_mpi.engine.searcher import Proposal, Proposer
from treema_mpi.searchers.descent.differences import Differences, DifferenceTuning
from treema_mpi.searchers.descent.newton import newton_step
from treema_mpi.searchers.descent.quasi_newton.line import Line
from treema_mpi.searchers.surrogate.model import fit

RANDOM = np.random.default_rng(1)
ROOT = RANDOM.normal(size=(4, 4))
HESSIAN, CENTRE = ROOT @ ROOT.T + np.eye(4), np.array([0.1, -0.2, 0.3, 0.0])
BOUNDS = np.array([[-9.0] * 4, [9.0] * 4])


def quadratic(points):
    return 7 + 0.5 * np.sum((points - CENTRE) @ HESSIAN * (points - CENTRE), axis=-1)


def driven(steps, fun):
    scores = None
    try:
        while True:
            scores = fun(steps.send(scores))
    except StopIteration as end:
        return end.value


@pytest.mark.parametrize("spoilt", [[], [np.inf] * 9, [1e20, np.inf, 1e20]], ids=len)
def test_the_model_recovers_a_quadratic(spoilt):
    points = np.random.default_rng(2).normal(size=(50, 4))
    values = quadratic(points)
    values[: len(spoilt)] = spoilt
    model = fit(points, values, latest=15, kept=1.0, surplus=1.1)
    assert model.hessian == pytest.approx(HESSIAN, abs=1e-6)
    assert model.minimum() == pytest.approx(CENTRE, abs=1e-6)
    assert model.tau == 1


def test_the_model_does_not_trust_its_fit_to_noise():
    """It has nearly a coefficient for each point, so only points left out can show that."""
    random = np.random.default_rng(3)
    samples = ((random.normal(size=(18, 4)), random.random(18)) for _ in range(30))
    assert np.mean([fit(*sample, latest=18, kept=1.0, surplus=1.1).tau for sample in samples]) < 0.3


def test_a_newton_step_goes_on_along_a_bound():
    gradient, (low, high) = HESSIAN @ -CENTRE, BOUNDS.copy()
    assert newton_step(gradient, HESSIAN, low, high, 9) == pytest.approx(CENTRE)
    assert np.linalg.norm(newton_step(gradient, HESSIAN, low, high, 0.01)) == pytest.approx(0.01)
    high[2] = 0.1
    step = newton_step(gradient, HESSIAN, low, high, 9)
    assert step[2] == 0.1
    assert (gradient + HESSIAN @ step)[[0, 1, 3]] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("count", [1, 5])
@pytest.mark.parametrize("length", [0.004, 0.6, 40])
def test_a_line_search_finds_the_vertex(count, length):
    step = CENTRE / length
    line = Line(np.zeros(4), quadratic(np.zeros(4)), step, -CENTRE @ HESSIAN @ step, 99 * BOUNDS)
    found = driven(line.minimum(count, ratio=3, exact=0.1), quadratic)
    assert found == pytest.approx(length, rel=0.11)


@pytest.mark.parametrize(("digits", "tolerance"), [(16, 1e-3), (5, 0.03)])
@pytest.mark.parametrize("outputs", [1, 2])
def test_differences_lengthen_until_the_digits_show_the_slopes(digits, tolerance, outputs):
    """The second output is a constraint, whose value at the point is 0."""

    def printed(points):
        table = np.column_stack([quadratic(points), 50 + points @ CENTRE])[:, :outputs]
        return np.vectorize(lambda y: float(f"{y:.{digits}e}"))(table) - [0, 50.2][:outputs]

    x, differences = np.ones(4), Differences(BOUNDS, outputs, DifferenceTuning())
    values, true = printed(x[None])[0], np.array([HESSIAN @ (x - CENTRE), CENTRE])[:outputs]
    driven(differences.first_slopes(x, values, radius=1e-4), printed)
    for _ in range(3):
        probes = differences.probes(x, np.full(4, 1e-6), HESSIAN, differences.noise(values)[0])
        points = np.vstack([x, probes])
        found = driven(differences.slopes(points, printed(points), 0 * true), printed)
    errors = np.linalg.norm(found - true, axis=1) / np.linalg.norm(true, axis=1)
    assert (errors < tolerance * np.array([1, 3])[:outputs]).all()


@dataclass
class Dummy(Proposer):
    weight: float = 1.0

    def share(self, spec, held=0):
        return self.weight

    def half_life(self, context):
        return 50

    def ask(self, context, most):
        return Proposal(context.random_points(most))


def places(scheduler, searchers, batches, gainer=None):
    context, totals = Stepped(bowl).context, np.zeros(len(searchers))
    if not scheduler.accounts:
        scheduler.open(context, searchers)
    for _ in range(batches):
        index = (own := scheduler.ask(context, searchers, 13)).proposer
        scheduler.note(context, index, searchers[index], own.cost, index == gainer)
        totals[index] += len(own.new)
    assert totals.sum() == 13 * batches
    return totals / totals.sum()


def test_the_scheduler_follows_the_shares_and_then_the_progress():
    scheduler, searchers = Scheduler(), [Dummy(3.0), Dummy(1.0)]
    assert places(scheduler, searchers, 200) == pytest.approx([0.75, 0.25], abs=0.01)
    gaining = places(scheduler, searchers, 200, gainer=1)
    assert 0.9 < gaining[1] < 1
    places(scheduler, searchers, 50)
    assert places(scheduler, searchers, 200) == pytest.approx([0.75, 0.25], abs=0.01)
