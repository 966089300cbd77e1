"""Descents under constraints, or among integers. Private."""

__all__: list[str] = []
