"""What all the plots share: their look, their axes and the way they write numbers."""

import colorsys
import io
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter, FuncFormatter, MaxNLocator, NullLocator

from ..objectives.external.redaction import masked
from ..problem import Floats
from ..tree.topology import BRANCHES, parent

INK, MUTED, FAINT, BLUE, RED = "#1c2330", "#5d6778", "#e4e7ec", "#2457c5", "#d92d20"
GREY = "#b6bcc8"
WIDTH, HEIGHT = 4.8, 3.1  # inches: the text is still legible across a phone
LARGEST = 1e300  # beyond it, matplotlib's arithmetic overflows
MANY_MARKS = 600  # more are embedded as pixels, to keep the page small

_SETTINGS = {
    "font.size": 9.5,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "text.parse_math": False,  # names are the user's text, dollar signs and all
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "figure.titlesize": 11,
    "figure.titleweight": "bold",
    "legend.frameon": False,
    "legend.fontsize": 9,
    "legend.handlelength": 1.1,
    "legend.handletextpad": 0.4,
    "legend.columnspacing": 1.0,
    "legend.borderpad": 0.1,
    "lines.linewidth": 1.7,
    "svg.fonttype": "none",  # the browser's fonts know every script
    "svg.hashsalt": "treema",  # the same folder gives the same page
}
_BRANCH_HUES = 0.07, 0.42, 0.82

Look = dict[str, Any]  # an artist's properties
SLANTED: Look = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}


class Panel(NamedTuple):
    name: str
    title: str
    caption: str
    figure: Figure
    finding: str = ""  # what the plot says about this run


class Ticks(Formatter):
    """Each label is the whole number, where matplotlib would set an offset or a factor apart."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return short_number(x, 10)

    def format_ticks(self, values: list[float]) -> list[str]:
        labels = distinct_numbers(values, 1e-3)
        if getattr(self.axis, "axis_name", "") == "x" and len(labels) > 2:
            letters = self.axis.axes.bbox.width / self.axis.figure.dpi * 12  # type: ignore[union-attr]
            every = math.ceil((len(labels) - 2) * (max(map(len, labels)) + 1) / letters)
            return [label * (k % every == 1 % every) for k, label in enumerate(labels)]
        return labels


class _Plot(Figure):
    def _repr_png_(self) -> bytes:
        """Jupyter shows a figure by itself only once pyplot has been used."""
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=130)
        return picture.getvalue()


@contextmanager
def applied() -> Iterator[None]:
    """Our look, whatever the user has set for matplotlib and for NumPy's errors."""
    with (
        matplotlib.style.context(["default", _SETTINGS]),
        np.errstate(all="ignore"),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def new_axes(x_label: str, y_label: str, height: float = HEIGHT) -> tuple[Figure, Axes]:
    figure = _Plot((WIDTH, height), layout="constrained")
    axes = figure.add_subplot(xlabel=printable(x_label), ylabel=printable(y_label))
    return figure, _styled(axes)


def new_grid(count: int, y_label: str) -> tuple[Figure, list[Axes]]:
    """Small plots that share their y axis."""
    columns = 2 if count == 4 else 3
    rows = math.ceil(count / columns)
    figure = _Plot((WIDTH, 3.5 if rows > 1 else 2.6), layout="constrained")
    grid = list(figure.subplots(rows, columns, sharey=True, squeeze=False).flat)
    for axes in grid[count:]:
        axes.remove()
    for axes in grid[::columns]:
        axes.set_ylabel(y_label)
    return figure, list(map(_styled, grid[:count]))


def new_table(count: int, columns: int, height: float) -> tuple[Figure, list[Axes]]:
    """Return small plots, each with axes of its own."""
    figure, rows = _Plot((WIDTH, height), layout="constrained"), math.ceil(count / columns)
    return figure, [_styled(figure.add_subplot(rows, columns, k + 1)) for k in range(count)]


def _styled(axes: Axes) -> Axes:
    axes.tick_params(which="both", color=GREY, labelcolor=MUTED, labelsize=9, length=3)
    axes.grid(axis="y", color=FAINT, linewidth=0.7)
    for axis in axes.xaxis, axes.yaxis:
        axis.set_major_formatter(Ticks())
    return axes


def dots(count: int) -> Look:
    size = 4.4 if count <= 100 else 3.0 if count <= 2000 else 1.8
    look = {"marker": "o", "markersize": size, "mew": 0, "linestyle": ""}
    return look | {"rasterized": count > MANY_MARKS}


def legend_above(figure: Figure, handles: list[Any], columns: int = 4, **more: Any) -> None:
    figure.axes[0].legend(
        handles=handles, ncols=columns, loc="lower left", bbox_to_anchor=(0, 1), **more
    )


def frame(axes: Axes) -> None:
    axes.grid(False)
    axes.spines[:].set_visible(True)


def mark_best(axes: Axes, x: float, y: float, size: float = 190) -> Any:
    look: Look = {"edgecolors": "white", "linewidths": 0.8, "clip_on": False, "zorder": 5}
    return axes.scatter(x, y, size, RED, marker="*", label="best", **look)


def whole_ticks(axis: Any, most: int = 6) -> None:
    axis.set_major_locator(MaxNLocator(most, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    axis.set_major_formatter(FuncFormatter(lambda value, _: short_count(value)))


def value_axis(axes: Axes, values: Floats, detail: float) -> None:
    """Fit the y axis to finite `values`: by decades, if they dwarf the size of a `detail`."""
    low, high = float(values.min()), float(values.max())
    if not 0 < 100 * detail < max(-low, high):
        size = max(-low, high)
        margin = 0.05 * (high - low if high - low > 1e-12 * size > 0 else size or 1)
        axes.set_ylim(low - margin, high + margin)
        return
    knee = max(math.log10(detail) - 1, -300)  # linear below this decade, so that 0 has a place

    def stretch(value: Any) -> Any:
        return np.sign(value) * (np.log10(np.abs(value) + 10.0**knee) - knee)

    def restore(place: Any) -> Any:
        return np.sign(place) * (10.0 ** np.minimum(np.abs(place) + knee, 305) - 10.0**knee)

    span = stretch(high) - stretch(low)
    bottom, top = restore(stretch(low) - 0.04 * span), restore(stretch(high) + 0.04 * span)
    step = next(step for step in (1, 2, 3, 5, 10, 20, 50, 100, 200) if span / step <= 7)
    powers = [10.0**k for k in range(-300, 301) if k % step == 0 and k > knee + 0.07 * span]
    ticks = [tick for tick in (*(-power for power in powers), 0, *powers) if bottom <= tick <= top]
    axes.set_ylim(bottom, top)
    axes.set_yscale("function", functions=(stretch, restore))
    axes.set_yticks(ticks, [short_number(tick) for tick in ticks])
    axes.yaxis.set_minor_locator(NullLocator())


def least_nonzero(values: Floats) -> float:
    return float(np.abs(values[values != 0]).min(initial=math.inf))


def node_colour(node: int) -> Any:
    """The root is blue. Each of its branches has a hue, lighter towards the leaves."""
    turns: list[int] = []
    while node:
        turns.insert(0, (node - 1) % BRANCHES)
        node = parent(node)
    if not turns:
        return BLUE
    branch, *below = turns
    hue = _BRANCH_HUES[branch] + sum((turn - 1) * 0.06 / 3**k for k, turn in enumerate(below))
    lightness = 0.64 if below else 0.46 if branch != 1 else 0.33
    return colorsys.hls_to_rgb(hue % 1, lightness, 0.85 if branch == 0 else 0.55)


def printable(text: object, limit: int = 40) -> str:
    """Return the user's text on one line, with no password, and no character that SVG forbids."""
    line = masked("".join(letter if letter.isprintable() else " " for letter in str(text)))
    return line if len(line) <= limit else f"{line[: limit - 1]}…"


def short_count(count: float) -> str:
    for size, suffix in ((1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k")):
        if count >= size:
            return f"{count / size:.4g}{suffix}"
    return f"{count:g}"


def short_number(value: float, digits: int = 4) -> str:
    text = f"{value + 0.0:.{digits}g}"  # never -0
    mantissa, _, exponent = text.partition("e")
    if exponent and 0 < int(exponent) < 5:
        return f"{float(text):.0f}"
    return f"{mantissa}e{int(exponent)}" if exponent else mantissa


def distinct_numbers(values: Any, slack: float) -> list[str]:
    """With the fewest digits that put each within `slack` times the least gap between two."""
    values = np.asarray(values, float)
    gaps = np.diff(np.unique(values / 2)) * 2 * slack
    allowed = (gaps.min() if len(gaps) else 0) + 1e-15 * abs(values)
    values = np.where(abs(values) < 1e-6 * allowed, 0, values)  # a tick at 0, but for rounding
    for digits in range(3, 18):
        texts = [short_number(value, digits) for value in values]
        if (abs(np.array(texts, float) - values) <= allowed).all():
            break
    return texts
