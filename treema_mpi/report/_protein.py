"""Which protein was folded, from what, and how far its model can be trusted."""

from typing import Any

import numpy as np

from ._markup import Html, card, tag
from ._style import MUTED, printable

LIMITS = 1.5, 3, 6  # angstroms of estimated error
BANDS = {"< 1.5 Å": "#1f62e0", "1.5-3": "#65cbf3", "3-6": "#ffdb13", "> 6": "#ff7d45"}
BLOCK = 10


def colours(model: Any) -> list[str]:
    """By residue, that of its estimated error."""
    return [list(BANDS.values())[band] for band in np.digitize(model.residue_errors, LIMITS)]


def verdict(fold: Any) -> str:
    if (rmsd := fold.models[0].estimated_rmsd) is None:
        return ""
    warning = f" Warning: {fold.warning}." * bool(fold.warning)
    return f"Its estimated CA RMSD from the true structure is {rmsd:.1f} Å.{warning}"


def protein_card(fold: Any) -> Html:
    best, length = fold.models[0], len(fold.sequence)
    lines = ["transparent"] * length if best.residue_errors is None else colours(best)
    letters = [
        tag("span", letter, style=f"border-bottom:4px solid {colour}")
        for letter, colour in zip(fold.sequence, lines, strict=True)
    ]
    blocks = [
        tag(
            "div",
            tag("small", k + 1),
            tag("div", *letters[k : k + BLOCK], style="margin-bottom:4px"),
            *(tag("div", ss[k : k + BLOCK], style=f"color:{MUTED}") for ss in (fold.ss, best.ss)),
        )
        for k in range(0, length, BLOCK)
    ]
    look = "display:flex;flex-wrap:wrap;gap:8px 14px;font-family:monospace;margin-bottom:10px"
    inputs = (tag("div", tag("dt", name), tag("dd", text)) for name, text in fold.inputs.items())
    body = tag("div", tag("div", *blocks, style=look), tag("dl", *inputs))
    caption = "The sequence, underlined in the model's colours; below it the secondary structure "
    caption += "as given, and as the model has it."
    return card(printable(fold.name, 120) or "Protein", body, caption, "card wide")
