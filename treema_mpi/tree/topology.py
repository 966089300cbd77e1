"""A perfect ternary tree, numbered layer by layer from the root, node 0."""

BRANCHES = 3


def node_count(layers: int) -> int:
    return (BRANCHES**layers - 1) // (BRANCHES - 1)  # Eq. 5.1


def layers_within(nodes: float) -> int:
    """Return the layers of the largest tree that has no more nodes, and at least the root."""
    layers = 1
    while node_count(layers + 1) <= nodes:
        layers += 1
    return layers


def parent(node: int) -> int:
    return (node - 1) // BRANCHES


def children(node: int, nodes: int) -> range:
    first = BRANCHES * node + 1
    return range(first, min(first + BRANCHES, nodes))


def neighbours(node: int, nodes: int) -> list[int]:
    """Return the parent, if any, then the children; none outside the tree."""
    return [parent(node)] * (0 < node < nodes) + list(children(node, nodes))


def deal(total: int, hands: int) -> list[int]:
    """Split `total` as evenly as it goes; the first hands get the remainder."""
    each, extra = divmod(total, hands)
    return [each + (hand < extra) for hand in range(hands)]
