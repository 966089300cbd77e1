"""The ways of searching, one file or folder each. Private."""

__all__: list[str] = []
