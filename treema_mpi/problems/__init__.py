"""Built-in test problems, compiled. `get` and `names` are public; the submodules are private."""

from .catalogue import get, names

__all__ = ["get", "names"]
