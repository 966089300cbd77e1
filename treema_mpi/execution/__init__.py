"""Where and when points are evaluated: executors, ranks, transport and stopping. Private."""

__all__: list[str] = []
