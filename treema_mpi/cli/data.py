"""Which columns of a data file are the observations, their uncertainties and the model's inputs."""

import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path
from unicodedata import normalize

import numpy as np

from ..problem import Floats
from ..problem.loss import MAX_RESIDUALS
from ..storage.observations import Observations
from ..support.errors import InputError
from ..support.wording import listed
from ..tables.cells import MISSING, Row, number, numbers, refusal, stem, unit_of
from ..tables.sheet import read_sheet

_OBSERVED = {"y", "observed", "obs", "observation", "measured", "measurement", "response"}
_AXES = {"x", "t", "time"}
_SPREAD = "(?:sigma|\N{GREEK SMALL LETTER SIGMA}|sd|std|stde?v|stddev|se|sem|unc|uncertainty|"
_SPREAD += "(?:std|standard)?err(?:ors?)?|standarddeviation|±)"


class Data:
    """A file's columns. `y`, `sigma` and `x` are headings, where the user has chosen them."""

    def __init__(self, path: str, y: str | None, sigma: str | None, x: str | None) -> None:
        self.path = path
        self.headings, self.rows, self._separator, notes, _ = read_sheet(Path(path))
        self.notes = [f"{path}: {note}" for note in notes]
        if len(self.rows) > MAX_RESIDUALS:
            raise InputError(f"{path} has {len(self.rows):,} rows; the limit is {MAX_RESIDUALS:,}")
        self._finds_sigma = sigma is None
        sigma = None if (sigma or "").lower() == "none" else sigma
        self._y, self._sigma, self._x = map(self._chosen, ("y", "sigma", "x"), (y, sigma, x))

    def listed(self, columns: Iterable[int] | None = None) -> str:
        headings = self.headings if columns is None else [self.headings[j] for j in columns]
        return listed([f"{heading[:40]!r}" for heading in headings], 9)

    def inputs(self, names: Collection[str]) -> dict[str, int]:
        """The columns of those of a model's `names` that mean one. Exact spellings go first."""
        found = {"x": self._x} if self._x is not None and "x" in names else {}
        for loosely in (False, True):
            taken = {*found.values(), self._y, self._sigma} if loosely else set()
            for name in names:
                if name not in found and (column := self._find(name, loosely, taken)) is not None:
                    found[name] = column
        return {name: found[name] for name in names if name in found}

    def observations(self, inputs: dict[str, int]) -> Observations:
        free = [j for j in self._numeric() if j not in {*inputs.values(), self._sigma, self._x}]
        y = self._observed(free) if self._y is None else self._y
        sigma = self._uncertainties(free, y) if self._finds_sigma else self._sigma
        if y in (sigma, *inputs.values()):
            raise InputError(
                f"{self.listed([y])} is the observed column, so it can be neither an input of the "
                "model nor the uncertainties. To make it a parameter's name, give --names"
            )
        used = list(dict.fromkeys([y, *inputs.values(), *([] if sigma is None else [sigma])]))
        places = self._complete(used)
        rows = [self.rows[place] for place in places]
        try:
            columns = self._numbers(rows, used, sigma)
        except InputError as error:
            raise InputError(f"{self.path}, {error}") from None
        others = [j for j in free if j not in used]
        x_heading, x = self._axis(rows, [*inputs.values()] or others)
        self.notes.append(
            f"fitting {len(rows):,} values of {self.listed([y])}"
            + ("" if sigma is None else f" with the uncertainties in {self.listed([sigma])}")
            + "".join(f"; {name} is the column {self.listed([j])}" for name, j in inputs.items())
            + f"; not using {self.listed(others)}" * bool(others)
        )
        values = {name: columns[j] for name, j in inputs.items()}
        spread = None if sigma is None else columns[sigma]
        return Observations(
            np.array(places), self.headings[y], columns[y], spread, x_heading, x, values
        )

    def _chosen(self, flag: str, name: str | None) -> int | None:
        if name is None:
            return None
        for loosely in (False, True):
            if (column := self._find(name.strip(), loosely)) is not None:
                return column
        raise InputError(f"--{flag}: {self.path} has no column {name!r}, only {self.listed()}")

    def _find(self, name: str, loosely: bool, taken: Collection[int | None] = ()) -> int | None:
        spell = _loose if loosely else _exact
        for form in (str, stem):
            hits = [j for j, h in enumerate(self.headings) if h and spell(form(h)) == spell(name)]
            if len(hits := [j for j in hits if j not in taken]) > 1:
                raise InputError(
                    f"{self.path}: {name!r} could be any of {self.listed(hits)}. Rename all but one"
                )
            if hits:
                return hits[0]
        return None

    def _numeric(self) -> list[int]:
        """The columns that hold a number, less the row labels of pandas and R."""
        return [
            j
            for j, heading in enumerate(self.headings)
            if not re.fullmatch(r"(?i)(unnamed: .*)?", heading)
            and any(number(cells[j]) is not None for _, cells in self.rows)
        ]

    def _observed(self, free: list[int]) -> int:
        stems = {j: _loose(stem(self.headings[j])) for j in range(len(self.headings))}
        of_any = [*stems.values(), "y"]
        left = [j for j in free if not any(_is_spread_of(stems[j], own) for own in of_any)]
        usual = [j for j in left if stems[j] in _OBSERVED]
        for choice in (usual, [j for j in left if stems[j] not in _AXES]):
            if len(choice) == 1:
                return choice[0]
        raise InputError(
            f"{self.path}: which of {self.listed(left if len(left) > 1 else None)} is observed? "
            "Name its column with --y (y in a run file)"
        )

    def _uncertainties(self, free: list[int], y: int) -> int | None:
        stems = {j: _loose(stem(self.headings[j])) for j in [*free, y]}
        hits = [j for j in free if j != y and _is_spread_of(stems[j], stems[y])]
        units = {unit_of(self.headings[j]) for j in [*hits, y]} - {""}
        is_relative = any("%" in self.headings[j] and "%" not in self.headings[y] for j in hits)
        if len(hits) > 1 or len(units) > 1 or is_relative:
            raise InputError(
                f"{self.path}: does a column among {self.listed(hits)} hold the uncertainties of "
                f"{self.listed([y])}, in the same unit? Give --sigma COLUMN, or --sigma none"
            )
        return hits[0] if hits else None

    def _complete(self, used: list[int]) -> list[int]:
        """The places of the rows that have all the cells which the fit needs."""
        gaps = {*MISSING, "nan", "-nan", "+nan", "nan(ind)", "-nan(ind)"}  # as C prints it, too
        lack = [any(cells[j].strip().lower() in gaps for j in used) for _, cells in self.rows]
        if all(lack):
            raise InputError(f"{self.path} has no row with a number in each of {self.listed(used)}")
        if lines := [str(row[0]) for row, lacks in zip(self.rows, lack, strict=True) if lacks]:
            self.notes.append(
                f"{self.path}: left out {len(lines):,} of {len(lack):,} rows, which have NaN or "
                f"an empty cell in {self.listed(used)}: line{'s' * (len(lines) > 1)} "
                + listed(lines, 9)
            )
        return [place for place, lacks in enumerate(lack) if not lacks]

    def _numbers(self, rows: list[Row], used: list[int], sigma: int | None) -> dict[int, Floats]:
        table = numbers(rows, used, self.headings, self._separator)
        columns = dict(zip(used, table.T.copy(), strict=True))
        for j, values in columns.items():
            for i in np.flatnonzero(~np.isfinite(values) | ((values <= 0) & (j == sigma))):
                why = "an uncertainty must be above 0 and" if j == sigma else "it must be"
                fix = "Mend it, or empty the cell to leave the row out"
                raise refusal(rows[i], j, self.headings, f"but {why} finite. {fix}")
        return columns

    def _axis(self, rows: list[Row], choice: list[int]) -> tuple[str, Floats | None]:
        """The column to plot against. A fault in it costs the plot its axis, and no more."""
        if len(choice := choice if self._x is None else [self._x]) == 1:
            with suppress(InputError):
                return self.headings[choice[0]], self._numbers(rows, choice, None)[choice[0]]
        return "", None


def _exact(name: str) -> str:
    return re.sub(r"\s+", "_", normalize("NFKC", name))


def _loose(name: str) -> str:
    return re.sub(r"[\s_.,/()\[\]-]", "", _exact(name).replace("+/-", "±")).lower()


def _is_spread_of(name: str, observed: str) -> bool:
    """Such as sigma, error, dy, y_err or sd_signal."""
    own = f"(?:y|{re.escape(observed)})"
    return bool(re.fullmatch(f"{own}?{_SPREAD}|(?:{_SPREAD}|d|delta|δ){own}", name))
