"""The controls that map many optima, and the goal that they share. Private."""

__all__: list[str] = []
