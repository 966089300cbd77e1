"""What a problem may bring to the search besides its objective."""

from typing import NamedTuple, Protocol


class Rules(NamedTuple):
    """A domain's compiled operators, by address; 0 leaves the search's own."""

    cross: int = 0


class Domain(Protocol):
    def load(self) -> None:
        """Compile or load the domain's kernels, once per rank."""
