"""The one loop, and the state that it advances. Touches no MPI, file or clock. Private."""

__all__: list[str] = []
