"""The run folder; docs/run-folders.md gives its formats. Private."""

__all__: list[str] = []
