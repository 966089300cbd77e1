"""Messages to the user, on stderr."""

import sys
from contextlib import suppress
from functools import cache


def say(text: str) -> None:
    with suppress(OSError, ValueError):  # a closed stream is no reason to end a run
        print(f"treema: {text}\n", end="", file=sys.stderr, flush=True)


def warn(text: str) -> None:
    say(f"warning: {text}")


@cache
def say_once(text: str) -> None:
    """Tell a fact about this process, which a loop of calls need not repeat."""
    say(text)
