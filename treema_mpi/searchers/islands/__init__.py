"""Populations in the tree's nodes, and the controls that steer them. Private."""

__all__: list[str] = []
