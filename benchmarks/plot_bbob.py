"""Plot the share of targets reached against evaluations, from files saved by bbob.py."""

import argparse
import json
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from treema_mpi.bench.suites import BBOB_TARGETS

COLOURS = {
    "adaptive": "#000000",
    "pycma-bipop": "#d55e00",
    "pycma-bipop-unboxed": "#d55e00",
    "minionpy-lshade": "#0072b2",
    "scipy-de": "#009e73",
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("saved", nargs="+", type=Path)
    parser.add_argument("--output", type=Path, default="docs/bbob.png")
    args = parser.parse_args()

    figure = Figure(figsize=(3.6 * len(args.saved), 3.2), layout="constrained")
    panels = figure.subplots(1, len(args.saved), sharey=True, squeeze=False)[0]
    for panel, path in zip(panels, args.saved, strict=True):
        saved = json.loads(path.read_text())
        spent = np.geomspace(saved["budget"] / 1000, saved["budget"], 200)
        for solver, runs in saved["hits"].items():
            hits = np.sort([hit for run in runs for hit in run])
            share = np.searchsorted(hits, spent, side="right") / (len(runs) * len(BBOB_TARGETS))
            panel.semilogx(spent, share, label=solver, color=COLOURS.get(solver))
        panel.set(title=f"{saved['dim']}-D", xlabel="evaluations", ylim=(0, 1))
        panel.grid(alpha=0.3)
        panel.legend(loc="upper left", fontsize="small", frameon=False)
    panels[0].set_ylabel("share of targets reached")
    figure.savefig(args.output, dpi=110)


if __name__ == "__main__":
    main()
