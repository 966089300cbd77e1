"""Continuing a run whose search cannot be replayed, from everything that its folder holds."""

from pathlib import Path

import numpy as np

from ..call.request import Request
from ..engine.known import Known
from ..engine.search import Search
from ..kernels.population import merge
from . import journal, layout


def restart_from_records(folder: Path, request: Request, search: Search, known: Known) -> None:
    """Book the journal since the checkpoint of `search`, and open a cycle on all its points.

    The lists of minima and the history stay. The searchers start afresh from the known points.
    """
    budget, space = search.budget, request.space
    records, outputs = journal.read(folder / layout.JOURNAL, len(space.user_lower))
    later = records["round"] >= budget.round
    budget.spent += int(later.sum())
    budget.failed += int(np.sum(request.ranking.scores(outputs[later]) == np.inf))
    # Past an asynchronous round too, whose order of events may have no record yet.
    budget.round = max(budget.round, int(records["round"].max(initial=-1))) + 1
    known.due[:] = 0
    known.add(records["x"], outputs, 0)
    if search.tree.nodes and not request.is_constrained:  # they keep no constraint values
        points, scores = merge(search.tree.populations())[:2]
        usable = scores < np.inf
        known.add(space.decode(points[usable]), request.sign * scores[usable, None], 0)
    search.admit(known, 0, len(known))
    search.known_seen = 0
    if request.max_evals is None or budget.spent < request.max_evals:
        budget.cycle.end = max(budget.cycle.end, budget.spent)
        search.open_cycle(request, None if request.max_evals else budget.left)
