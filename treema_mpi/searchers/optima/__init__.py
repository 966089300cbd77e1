"""The controls that map many optima, and the archive that they share. Private."""

__all__: list[str] = []
