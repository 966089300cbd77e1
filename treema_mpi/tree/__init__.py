"""What the nodes do together. Touches no MPI, file or clock. Private."""

__all__: list[str] = []
