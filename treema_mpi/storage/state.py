"""A search's state as JSON values. Reading builds only the classes listed here."""

import base64
import math
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..search.cores.shade import Memory
from ..search.diversity import Diversity
from ..search.local.chain import Chain
from ..search.local.quasi_newton import Slope
from ..search.local.restarts import Chains
from ..search.local.walk import Walk
from ..search.node import Node
from ..search.population import Population
from ..tree.history import History
from ..tree.niching.archive import Archive
from ..tree.niching.classic import Archiving
from ..tree.niching.crew import Crew
from ..tree.niching.descent import Descent
from ..tree.search import CONTROLS, Search
from ..tree.spots import Spots
from ..tree.squads import Squads
from ..tree.tree import Cycle, Tree
from ..tree.walks import Walks

# The tags and the classes' fields are the checkpoint's format. A class may be renamed or moved
# freely; a change to a tag or to the fields needs a step in upgrades.py.
TAGS: dict[str, Any] = {
    "search": Search,
    "tree": Tree,
    "cycle": Cycle,
    "history": History,
    "node": Node,
    "population": Population,
    "diversity": Diversity,
    "shade-memory": Memory,
    "cma": Chain,
    "cma-restarts": Chains,
    "point-set": Spots,
    "adaptive": CONTROLS["adaptive"],
    "classic": CONTROLS["classic"],
    "hopping": CONTROLS["hopping"],
    "basins": CONTROLS["basins"],
    "classic-archive": CONTROLS["archive"],
    "linkedopt": CONTROLS["linkedopt"],
    "archive": Archive,
    "archiving": Archiving,
    "descent-queue": Crew,
    "descent": Descent,
    "iterated-local-search": Walks,
    "ils": Walk,
    "bfgs": Slope,
    "multistart-sqp": Squads,
}
_TAG_OF = {kind: tag for tag, kind in TAGS.items()}


def encode(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        data = base64.b64encode(value.tobytes()).decode()
        dtype, names = value.dtype, value.dtype.names
        layout = {"names": names, "formats": [dtype[n].str for n in names]} if names else dtype.str
        return {"dtype": layout, "shape": value.shape, "data": data}
    if isinstance(value, list):
        return [encode(item) for item in value]
    if isinstance(value, dict):
        return {"entries": [[name, encode(item)] for name, item in value.items()]}
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    if type(value) not in _TAG_OF:
        return value
    members = [field.name for field in fields(value)] if is_dataclass(value) else value._fields
    return {
        "tag": _TAG_OF[type(value)],
        **{name: encode(getattr(value, name)) for name in members},
    }


def decode(value: Any) -> Any:
    if isinstance(value, list):
        return [decode(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "float" in value:
        return float(value["float"])
    if "entries" in value:
        return {name: decode(item) for name, item in value["entries"]}
    if "dtype" in value:
        dtype = np.dtype(value["dtype"])
        return np.frombuffer(base64.b64decode(value["data"]), dtype).reshape(value["shape"]).copy()
    members = {name: decode(item) for name, item in value.items() if name != "tag"}
    try:
        return TAGS[value["tag"]](**members)
    except (KeyError, TypeError):
        raise InputError(
            f"the checkpoint holds a {value.get('tag')!r} with {', '.join(members)}, which this "
            "version of treema-mpi does not know"
        ) from None
