"""What a report holds, and in what order: first what the user asked, then how the run went."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from . import (
    _beads,
    _failures,
    _fit,
    _fold,
    _importance,
    _nodes,
    _optima,
    _outputs,
    _ranks,
    _tables,
)
from ._markup import Html
from ._progress import convergence
from ._run import Run
from ._style import Panel

Maker = Callable[[Run], Panel | Html | None]  # of a card, if the run has data for it


class Section(NamedTuple):
    heading: str
    makers: list[Maker]
    is_on_page: bool = True  # or only `figures` has its plots
    introduction: str = ""

    def cards(self, run: Run) -> Iterator[Panel | Html]:
        return (card for make in self.makers if (card := make(run)))


_NODES = "The search is a tree of nodes, each with its own share of the points. Dotted lines mark "
_NODES += "where the tree was pruned to fewer nodes."
_RANKS = "A rank is one of the processes that shared the work."


def sections(run: Run) -> list[Section]:
    nodes: list[Maker] = [_nodes.nodes, _nodes.restarts, _nodes.exploration, _nodes.niche_size]
    return [
        *_answer(run),
        Section("Nodes", nodes, run.stages[1].max(initial=0) > 1, _NODES),
        Section("Ranks", [_ranks.timeline, _ranks.busy], _ranks.rank_count(run) > 1, _RANKS),
        Section("Settings", [_tables.settings]),
    ]


def _answer(run: Run) -> list[Section]:
    failures = Section("Failures", [_failures.reasons, _failures.places])
    if run.fold:  # its models stand for its variables and its optima
        plots: list[Maker] = [_fold.model, _fold.contact_map, _fold.ramachandran, _fold.energy_rmsd]
        return [Section("Result", [*plots, _fold.models_table, convergence]), failures]
    first: list[Maker] = [_tables.best_point, convergence, _tables.constraints, _tables.outputs]
    variables: list[Maker] = [_importance.importance, _importance.slices, _optima.landscape]
    optima: list[Maker] = [_tables.optima, _optima.profiles, _optima.network, _optima.values]
    if run.is_fit:
        first[1:1] = _fit.data_and_model, _fit.residuals, _fit.correlations
        first, optima = [*first, _tables.optima], []
    elif run.call.get("all_optima"):
        first, optima = [optima[0], variables.pop(), *optima[1:], *first], []
    result = Section("Result", [*first, _beads.fold])
    outputs = Section("Outputs", [_outputs.against_the_objective, _outputs.against_the_variables])
    return [
        result,
        outputs,
        Section("Variables", variables),
        failures,
        Section("Other optima", optima),
    ]
