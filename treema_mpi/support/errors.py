"""Errors of our own. The objective's errors reach the caller as they are."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """The call cannot work as it was made; no evaluation has been spent on it."""


class Interrupted(BaseException):
    """Cuts an evaluation or a wait short because the run is ending. It never reaches the caller."""


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    choices = list(known)
    close = difflib.get_close_matches(str(name).lower(), choices, n=1)
    hint = f"Did you mean {close[0]!r}?" if close else f"Choices: {', '.join(choices) or 'none'}."
    return InputError(f"unknown {kind} {name!r}. {hint}")
