"""The treema command. Private."""

__all__: list[str] = []
