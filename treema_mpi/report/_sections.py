"""Which plots a report has, and in what order."""

from collections.abc import Callable

from . import _beads, _fit, _fold, _optima, _ranks, _search
from ._run import Run
from ._style import Panel

Plots = list[Callable[[Run], Panel | None]]

_OPTIMA: Plots = [_optima.landscape, _optima.profiles, _optima.network, _optima.values]
_FOLD: Plots = [_fold.model, _fold.contact_map, _fold.ramachandran, _fold.energy_rmsd]
_FIT: Plots = [_fit.data_and_model, _fit.residuals, _fit.correlations]
_SEARCH: Plots = [_search.nodes, _search.exploration, _search.niche_size, _search.restarts]
_RANKS: Plots = [_ranks.timeline, _ranks.busy]


def sections(run: Run) -> dict[str, list[Panel]]:
    """By heading, the plots that the run has data for. A fold's models stand for its optima."""
    if run.fold:
        result, search = _FOLD, [_search.convergence, *_SEARCH]
    elif run.is_fit:
        result, search = _FIT, [_search.convergence, _optima.landscape, *_SEARCH]
    else:
        result, search = [_search.convergence, _beads.fold, *_OPTIMA], _SEARCH
    return {
        heading: [panel for draw in plots if (panel := draw(run))]
        for heading, plots in {"Result": result, "Search": search, "Ranks": _RANKS}.items()
    }
