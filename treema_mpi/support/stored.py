"""The classes that a checkpoint may hold, each under a stable tag.

The tags and the classes' fields are the checkpoint's format. A class may be renamed or moved
freely; a change to a tag or to the fields needs a step in storage/upgrades.py.
"""

from collections.abc import Callable
from typing import Any, TypeVar

Class = TypeVar("Class", bound=type)

CLASSES: dict[str, Any] = {}
TAGS: dict[type, str] = {}


def stored(tag: str) -> Callable[[Class], Class]:
    """Mark a dataclass or a named tuple as one that a checkpoint may hold, under this tag."""

    def register(kind: Class) -> Class:
        CLASSES[tag], TAGS[kind] = kind, tag
        return kind

    return register
