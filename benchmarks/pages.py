"""Tables and plots from the data file. Each table goes between two comments of a page."""

import re
from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure as Plot
from measuring import Figure, table
from store import Store

MARKED = re.compile(r"(<!-- figures: (\S+) -->\n).*?(<!-- /figures -->)", re.S)
# Okabe and Ito's colours, which the colour-blind can tell apart
COLOURS = "cycler(color=['#000000', '#0072b2', '#d55e00', '#009e73', '#cc79a7'])"


def tables(groups: dict[str, Figure], store: Store) -> dict[str, str]:
    """By the name in their comment."""
    texts, headlines = {}, []
    for name, figure in groups.items():
        if (results := store.results(figure)) is None:
            texts[name] = f"Not measured: run `python benchmarks/figures.py {name}`."
            continue
        texts[name] = figure.table(results)
        headlines += figure.headline(results) if figure.headline else []
    headline = table(["Measure", "treema-mpi", "Beside it"], headlines)
    return texts | {
        "headline": headline.replace("](#", "](docs/results.md#"),
        "settings": _settings(groups, store),
    }


def _settings(groups: dict[str, Figure], store: Store) -> str:
    commits: dict[str, dict[str, None]] = {}
    machines: dict[str, None] = {}
    versions: dict[str, None] = {}
    for name, figure in groups.items():
        for series in figure.series.values():
            for setting in store.entries.get(series.name, {}).get("settings", ()):
                commits.setdefault(setting["commit"], {})[f"`{name}`"] = None
                machines[setting["machine"]] = None
                versions |= dict.fromkeys(setting["packages"].split(", "))
    rows = [[commit, ", ".join(names)] for commit, names in commits.items()]
    places = (
        f"Machine: {'; '.join(machines)}. Versions: {', '.join(sorted(versions, key=str.lower))}."
    )
    return "\n\n".join([places, table(["Commit", "Groups with runs made at it"], rows)])


def filled(page: str, texts: dict[str, str]) -> str:
    return MARKED.sub(lambda match: f"{match[1]}\n{texts[match[2]]}\n\n{match[3]}", page)


def draw(groups: dict[str, Figure], store: Store, folder: Path) -> None:
    for name, figure in groups.items():
        if figure.plot and (results := store.results(figure)):
            with rc_context({"axes.prop_cycle": COLOURS, "axes.grid": True, "grid.alpha": 0.3}):
                plot = Plot(figsize=(6, 3.6), layout="constrained")
                figure.plot(results, axes := plot.subplots())
                axes.legend(loc="upper left", fontsize="small", frameon=False)
                folder.mkdir(exist_ok=True)
                plot.savefig(folder / f"{name}.png", dpi=110)
