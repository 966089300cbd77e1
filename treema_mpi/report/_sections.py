"""Which plots a report has, and in what order."""

from . import _optima, _ranks, _search
from ._run import Run
from ._style import Panel

_SECTIONS = {
    "Result": [
        _search.convergence,
        _optima.landscape,
        _optima.profiles,
        _optima.network,
        _optima.values,
    ],
    "Search": [_search.nodes, _search.exploration, _search.niche_size, _search.restarts],
    "Ranks": [_ranks.timeline, _ranks.busy],
}


def sections(run: Run) -> dict[str, list[Panel]]:
    """By heading, the plots that the run has data for."""
    return {
        heading: [panel for draw in plots if (panel := draw(run))]
        for heading, plots in _SECTIONS.items()
    }
