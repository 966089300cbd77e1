"""The ranks: who hosts which node, who helps whom, and how they talk. Private."""

__all__: list[str] = []
