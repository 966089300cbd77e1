"""The data file: the results of every series, each with the code and machine that gave them."""

import json
import os
import platform
import re
import subprocess
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from time import monotonic
from typing import Any

from measuring import Figure, Results, Series

import treema_mpi

PACKAGES = "numpy scipy numba mpich cma cmaes coco-experiment DFO-LS ioh libroadrunner minionpy"
PACKAGES += " optuna pygmo pymoo wntr"
SAVE_EVERY = 2.0  # seconds; after a longer run the file is always saved
DIGITS = 9


def setting() -> dict[str, str]:
    """The commit is that of the package which is imported."""
    git = ["git", "-C", str(Path(treema_mpi.__file__).parent)]
    commit = subprocess.check_output([*git, "rev-parse", "--short", "HEAD"], text=True).strip()
    changed = subprocess.check_output([*git, "status", "--porcelain", "."], text=True)
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    versions = [f"Python {platform.python_version()}"]
    for name in PACKAGES.split():
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{name} {metadata.version(name)}")
    return {
        "commit": commit + " with changes" * bool(changed),
        "machine": f"{os.cpu_count()} cores, {model[1] if model else platform.machine()}",
        "packages": ", ".join(versions),
    }


class Store:
    """A line of JSON for each series: its name, its settings, and its results so far, in order."""

    def __init__(self, path: Path) -> None:
        self._path = path
        lines = path.read_text().splitlines() if path.exists() else []
        self.entries: dict[str, Any] = {entry["series"]: entry for entry in map(json.loads, lines)}

    def done(self, series: Series) -> list:
        return self.entries[series.name]["results"] if series.name in self.entries else []

    def results(self, figure: Figure) -> Results | None:
        """None until all its runs are made."""
        if any(len(self.done(each)) < len(each.cases) for each in figure.series.values()):
            return None
        return {key: each.shaped(self.done(each)) for key, each in figure.series.items()}

    def complete(self, series: Series, jobs: int) -> None:
        """Make the runs that are missing."""
        empty = {"series": series.name, "settings": [], "results": []}
        now, saved = setting(), monotonic()
        try:
            for result in series.run(jobs, len(self.done(series))):
                entry = self.entries.setdefault(series.name, empty)
                entry["settings"] += [now] * (now not in entry["settings"])
                entry["results"].append(_rounded(result))
                if monotonic() - saved > SAVE_EVERY:
                    self.save()
                    saved = monotonic()
        finally:
            self.save()

    def keep_only(self, names: set[str]) -> None:
        self.entries = {name: entry for name, entry in self.entries.items() if name in names}
        self.save()

    def save(self) -> None:
        lines = (json.dumps(self.entries[n], separators=(",", ":")) for n in sorted(self.entries))
        draft = self._path.with_suffix(".tmp")
        draft.write_text("".join(f"{line}\n" for line in lines))
        draft.replace(self._path)  # so that a kill leaves a whole file


def _rounded(result: Any) -> Any:
    text = json.dumps(result, default=lambda array: array.tolist())
    return json.loads(text, parse_float=lambda number: float(f"{float(number):.{DIGITS}g}"))
