"""The tree: its shape, its nodes, their clustering and their exchange of mates. Private."""

__all__: list[str] = []
