"""The best design that meets all limits, on real simulators and within a few hundred runs."""

import logging
import math
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from design_peers import DESIGN_PEERS, Task
from measuring import SEEDS, Figure, Results, Series, data_folder, table, tune
from simulators import JOBS, Design, Job
from solvers import label, method_and_options

from treema_mpi import Choice, Integer, Real, load, minimize
from treema_mpi.bench import Finished

NONE = 1e9  # the score of a run that has found no design within the limits
TITLES = {
    "amplifier": "Amplifier, 400 runs: power in µW",
    "pipes": "Pipes, 1,000 runs: cost in thousands",
    "boom": "Boom, 200 runs: mass in kg",
    "airfoil": "Airfoil, 200 runs: drag in counts",
}


def value_of(variable: Any, share: float, is_relaxed: bool) -> Any:
    """Return a variable's value at a share of its range. Only a step can be relaxed."""
    if isinstance(variable, Choice):
        return variable.values[round(share * (len(variable.values) - 1))]
    own = Real(*variable) if isinstance(variable, tuple) else variable
    value = (
        own.low * (own.high / own.low) ** share
        if own.log
        else own.low + share * (own.high - own.low)
    )
    if own.step and not is_relaxed:
        value = own.low + round((value - own.low) / own.step) * own.step
    return value


def levels_of(variable: Any) -> int:
    if isinstance(variable, Choice):
        return len(variable.values)
    has_steps = isinstance(variable, Real | Integer) and variable.step
    return 1 + round((variable.high - variable.low) / variable.step) if has_steps else 0


class Scored:
    """It counts the simulations, and keeps the best design that can be built."""

    def __init__(self, job: Job) -> None:
        self.job, self.count, self.best, self._seen = job, 0, NONE, {}

    def margins(self, design: Design, outputs: dict[str, float]) -> list[float]:
        known = design | outputs
        return [
            (eval(formula, {}, known) - limit) / abs(limit) * (1 if sign == "<=" else -1)
            for formula, sign, limit in self.job.limits
        ]

    def simulate(self, design: Design, is_relaxed: bool = False) -> Any:
        if self.count == self.job.budget:
            raise Finished
        self.count, outputs = self.count + 1, self.job.simulate(design)
        if outputs and not is_relaxed and max(self.margins(design, outputs)) <= 0:
            self.best = min(self.best, outputs[self.job.objective])
        return outputs or math.nan

    def for_peer(self, shares: np.ndarray, is_relaxed: bool = False) -> np.ndarray:
        """Return the objective's logarithm, and the margins plus a millionth, to end inside."""
        names, own = self.job.variables, np.clip(shares, 0, 1).tolist()
        exact, relaxed = (
            {n: value_of(names[n], s, kind) for n, s in zip(names, own, strict=True)}
            for kind in (False, is_relaxed)
        )
        if (key := tuple(relaxed.values())) not in self._seen:
            outputs = self.simulate(relaxed, relaxed != exact)
            self._seen[key] = np.full(1 + len(self.job.limits), math.nan)
            if isinstance(outputs, dict):
                self._seen[key][0] = math.log(outputs[self.job.objective])
                self._seen[key][1:] = np.add(self.margins(relaxed, outputs), 1e-6)
        return self._seen[key]


def best_design(solver: str, name: str, seed: int) -> float:
    logging.disable(logging.WARNING)  # EPANET's, of negative pressures
    with JOBS[name]() as job, TemporaryDirectory() as folder, suppress(Finished):
        scored = Scored(job)
        if solver in DESIGN_PEERS:
            levels = np.array(list(map(levels_of, job.variables.values())))
            calls = scored.for_peer, lambda shares: scored.for_peer(shares, is_relaxed=True)
            DESIGN_PEERS[solver](Task(*calls, levels, len(job.limits), job.budget, seed))
        else:
            limits = [" ".join(map(str, each)) for each in job.limits]
            call = {"objective": job.objective, "constraints": limits, "max_evals": job.budget}
            call |= method_and_options(solver) | {"seed": seed, "output": folder}
            minimize(scored.simulate, job.variables, **call)
    return scored.best


def _cell(values: np.ndarray) -> str:
    shown = [
        f"{own:.4g}" if own < NONE else "none"
        for own in np.percentile(values, [50, 0, 100], method="higher")
    ]
    return "{} ({} to {})".format(*shown)


def simulators(
    solvers: Sequence[str] = ("adaptive", *DESIGN_PEERS),
    names: Sequence[str] = tuple(JOBS),
    seeds: Sequence[int] = SEEDS,
) -> Figure:
    def cells(results: Results) -> str:
        rows = [[TITLES[job], *(_cell(results[s, job]) for s in solvers)] for job in names]
        return table(["Job", *map(label, solvers)], rows)

    def headline(results: Results) -> list[list[str]]:
        rows = []
        for job in names[:2]:
            ours, *others = ((np.median(results[s, job]), label(s)) for s in solvers)
            title = TITLES[job].replace(job.title(), f"[{job.title()}](#real-simulators)")
            rows.append([title, f"{ours[0]:.4g}", "{:.4g}, {}".format(*min(others))])
        return rows

    series = {(s, job): Series(best_design, s, job, seeds) for s in solvers for job in names}
    return Figure(series, cells, headline)


def from_run_file(seed: int) -> list[float]:
    """Run the amplifier's file on 13 ranks, and again with another limit, and watch ngspice.

    Return the power, the simulations, those at ruled-out points, and those repeated later.
    """
    with TemporaryDirectory() as name:
        folder = Path(shutil.copytree(data_folder("jobs"), f"{name}/job"))
        (spy := folder / "bin/ngspice").parent.mkdir()
        lines = ["#!/bin/sh", f'cp amp.cir "$(mktemp -p {folder}/seen)"']
        spy.write_text("\n".join([*lines, f'exec {shutil.which("ngspice")} "$@"']))
        spy.chmod(0o755)

        def netlists(*flags: str) -> list[str]:
            (seen := folder / "seen").mkdir()
            words = ["run", "amp.toml", "--output", "run", "--seed", str(seed), *flags]
            command = ["mpirun", "-n", "13", sys.executable, "-m", "treema_mpi", *words]
            path = {"PATH": f"{spy.parent}:{os.environ['PATH']}"}
            subprocess.run(
                command, cwd=folder, env=os.environ | path, check=True, capture_output=True
            )
            texts = [each.read_text() for each in seen.iterdir()]
            shutil.rmtree(seen)
            return texts

        first, power = netlists(), load(folder / "run").fun
        (file := folder / "amp.toml").write_text(file.read_text().replace("min = 70", "min = 75"))
        repeats = sum(text in first for text in netlists("--max-evals", "452"))
        template = (folder / "amp.cir.template").read_text()
    return [power, len(first), sum(_is_ruled_out(template, text) for text in first), repeats]


def _is_ruled_out(template: str, netlist: str) -> bool:
    parts = re.split(r"{(?!vdd|cl})(\w+)}", template)
    numbers = re.fullmatch(r"([\d.e+-]+)".join(map(re.escape, parts[::2])), netlist).groups()
    v = dict(zip(parts[1::2], map(float, numbers), strict=True))
    area = 2 * v["w1"] * v["l1"] + 2 * v["w3"] * v["l3"] + v["w6"] * v["l3"]
    return area + 2 * v["lb"] * (1 + v["m5"] + v["m7"]) > 200 or v["ib"] * v["m5"] / v["cc"] < 15


def run_file(seeds: Sequence[int] = SEEDS) -> Figure:
    def counts(results: Results) -> str:
        power, *rest = results["amplifier"].T
        head = ["Power in µW", "Simulations", "Of those, ruled out", "Repeated after the change"]
        return table(head, [[_cell(power), *(f"{own.max():.0f}" for own in rest)]])

    return Figure({"amplifier": Series(from_run_file, seeds)}, counts, timed=True)


if __name__ == "__main__":
    tune(simulators, run_file)
