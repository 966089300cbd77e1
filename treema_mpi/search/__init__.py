"""What one node does. Touches no MPI, file or clock. Private."""

__all__: list[str] = []
