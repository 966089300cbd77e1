"""The steps that bring an older checkpoint to the present format. A released step never changes."""

from collections.abc import Callable
from typing import Any

from .files import Upgrade

Entries = dict[str, Any]

_TAGS_OF_1 = {
    "Search": "search",
    "Tree": "tree",
    "Cycle": "cycle",
    "History": "history",
    "Node": "node",
    "Population": "population",
    "Diversity": "diversity",
    "Memory": "shade-memory",
    "Chain": "cma",
    "Chains": "cma-restarts",
    "Spots": "point-set",
    "Adaptive": "adaptive",
    "Classic": "classic",
    "Hopping": "hopping",
    "Basins": "basins",
    "ClassicArchive": "classic-archive",
    "LinkedOpt": "linkedopt",
    "Archive": "archive",
    "Archiving": "archiving",
    "Crew": "descent-queue",
    "Descent": "descent",
    "Walks": "iterated-local-search",
    "Walk": "ils",
    "Slope": "bfgs",
    "Squads": "multistart-sqp",
}


def _to_format_2(saved: Entries) -> Entries:
    """Tags take the place of class names, and the search gets a version."""

    def tagged(state: Entries) -> Entries:
        if name := state.pop("class", None):
            state["tag"] = _TAGS_OF_1.get(name, name)
        return state

    search = _rewritten(saved["search"], tagged)
    search["tree"]["worst"] = {"float": "inf"}  # it was not kept
    absent = dict.fromkeys(["names", "integrality", "log_scale", "constraints"])
    call = absent | {"all_optima": False} | saved["call"]
    return saved | {"call": call, "search": search, "search_version": 1}


def _rewritten(value: Any, rewrite: Callable[[Entries], Entries]) -> Any:
    """Apply `rewrite` to every JSON object, innermost first."""
    if isinstance(value, list):
        return [_rewritten(item, rewrite) for item in value]
    if isinstance(value, dict):
        return rewrite({name: _rewritten(item, rewrite) for name, item in value.items()})
    return value


CHECKPOINT: list[Upgrade] = [_to_format_2]
