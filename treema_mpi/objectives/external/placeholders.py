"""Text with places for the variables: {name}, {x0} or {x}, each with an optional :format."""

import difflib
import re
from collections.abc import Sequence

from ...errors import InputError

WHOLE_POINT, SEED = "x", "seed"
# Other braces are the text's own, as in JSON, awk, C or a shell's ${HOME}.
_BRACED = re.compile(r"(?<!\$)\{ *([^\s{}:](?:[^{}:\n]*[^\s{}:])?) *(?::([^{}\n]*))?\}")


class Text:
    def __init__(self, text: str, names: Sequence[str], where: str, seeded: bool = False) -> None:
        """`names` has one entry per variable. `where` names the text in messages.

        If it is `seeded`, {seed} stands for one more number, which follows the point.
        """
        columns = {WHOLE_POINT: list(range(len(names)))} | ({SEED: [len(names)]} if seeded else {})
        columns |= {f"x{j}": [j] for j in range(len(names))}
        columns |= {name: [j] for j, name in enumerate(names)}
        self.where = where
        self.used: set[int] = set()
        self.strangers: list[str] = []  # in braces, like a name, but no variable's
        self._places: list[tuple[str, list[int], str]] = []  # the text before, columns, format
        start = 0
        for match in _BRACED.finditer(text):
            name, form = match[1], match[2] or ""
            if name in columns:
                self._check_format(form, match[0])
                self._places.append((text[start : match.start()], columns[name], form))
                self.used.update(columns[name])
                start = match.end()
            elif name.isidentifier():
                self.strangers.append(name)
        self._rest = text[start:]

    def _check_format(self, form: str, place: str) -> None:
        try:
            float(written(1.0, form).replace("D", "E"))
        except ValueError:
            raise InputError(
                f"{place} in {self.where} has no format for a number, such as :.6f, :12.4e or :d"
            ) from None

    def filled(self, x: Sequence[float]) -> str:
        parts = [
            before + " ".join([written(x[j], form) for j in columns])
            for before, columns, form in self._places
        ]
        return "".join(parts) + self._rest

    def as_words(self, x: Sequence[float]) -> list[str]:
        """As arguments of a command: {x} on its own gives one for each variable."""
        if len(self._places) == 1 and not self._places[0][0] and not self._rest:
            _, columns, form = self._places[0]
            return [written(x[j], form) for j in columns]
        return [self.filled(x)]


def written(value: float, form: str = "") -> str:
    """By default the shortest text that reads back exactly; a whole number has no point."""
    if form:
        return format(round(value) if form.endswith("d") else value, form)
    return repr(value + 0.0).removesuffix(".0")


def refuse_misspellings(texts: Sequence[Text], names: Sequence[str]) -> list[str]:
    """Refuse braces that seem meant for a variable. Returns the variables that no text uses."""
    used = set().union(*(text.used for text in texts))
    unused = [name for j, name in enumerate(names) if j not in used]
    by_spelling = {name.lower(): name for name in names}
    for text in texts:
        for stranger in text.strangers:
            close = difflib.get_close_matches(stranger.lower(), by_spelling, n=1, cutoff=0.8)
            if unused or close or re.fullmatch(r"x\d+", stranger):
                listed = ", ".join(names if len(names) <= 12 else [*names[:11], "..."])
                hint = (
                    f"Did you mean {{{by_spelling[close[0]]}}}?"
                    if close
                    else f"The variables are {listed}; names= (--names) names them."
                )
                if stranger == SEED:
                    hint += " It stands for a random seed only with noisy=True (--noisy)."
                raise InputError(f"{{{stranger}}} in {text.where} is not a variable. {hint}")
    return unused
