"""Quasi-Newton descents on finite differences, in full batches. Private."""

__all__: list[str] = []
