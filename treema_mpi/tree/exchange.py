"""The mates that travel along the tree for crossover (Correa 2022, algorithm 3)."""

from collections.abc import Mapping

import numpy as np

from ..kernels.crossover import choose_mates
from ..problem import Floats
from .node import Node
from .topology import children, parent

Mail = dict[tuple[int, int], Floats]  # by (sender, receiver)

# Each child sends two mates, so rows 2c and 2c + 1 are child c's. Pair children 0-1, 0-2, 1-2.
_SIBLING_PAIRS = np.array([0, 2, 1, 4, 3, 5])


def outgoing_mates(index: int, nodes: int, node: Node) -> Mail:
    """Two mates for the parent, one for each child, and one kept to meet the parent's."""
    mates = np.empty((6, node.population.points.shape[1]))
    choose_mates(node.population, node.stream, mates)
    mail = {(index, index): mates[:1], (index, parent(index)): mates[1:3]} if index else {}
    for row, child in enumerate(children(index, nodes), start=3):
        mail[index, child] = mates[row : row + 1]
    return mail


def couples(
    index: int, nodes: int, mail: Mapping[tuple[int, int], Floats], top_down: bool = True
) -> Floats:
    """Return the node's couples as consecutive rows: the top-down one, then the bottom-up ones."""
    rows = [mail[index, index], mail[parent(index), index]] if index and top_down else []
    if from_children := [mail[child, index] for child in children(index, nodes)]:
        rows.append(np.concatenate(from_children).take(_SIBLING_PAIRS, axis=0))
    return np.concatenate(rows) if rows else mail[index, index][:0]
