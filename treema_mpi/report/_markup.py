"""HTML in which every string is text, unless it was made here."""

import html
from collections.abc import Sequence

from ._style import printable

MAX_TEXT = 2000
OPEN_ROWS = 10  # of a longer table, the others show on a click
NARROW_COLUMNS = 4  # which fit any screen


class Html(str):
    pass


def tag(name: str, /, *content: object, **attributes: object) -> Html:
    """An element. `kind` is its class; content that is no Html is escaped, and None left out."""
    pairs = (("class" if key == "kind" else key, value) for key, value in attributes.items())
    start = "".join([name, *(f' {key}="{_escaped(value)}"' for key, value in pairs)])
    inside = "".join(_escaped(part) for part in content if part is not None)
    return Html(f"<{start}>" if name in ("img", "meta", "link") else f"<{start}>{inside}</{name}>")


def table(heads: Sequence[object], rows: Sequence[Sequence[object]]) -> Html:
    """It says so wherever a row or a column may be out of sight."""
    shown = len(rows) if len(rows) <= OPEN_ROWS + 2 else OPEN_ROWS
    lines = [tag("tr", *(tag("td", cell) for cell in row)) for row in rows]
    head = tag("thead", tag("tr", *(tag("th", cell, scope="col") for cell in heads)))
    parts, notes = [head, tag("tbody", *lines[:shown])], []
    if shown < len(rows):
        parts.append(tag("tbody", *lines[shown:], kind="more"))
        notes.append(tag("details", tag("summary", f"{len(rows) - shown:,} more rows")))
    if len(heads) > NARROW_COLUMNS:
        hint = f"{len(heads)} columns. If they do not all fit, scroll sideways."
        notes.append(tag("p", hint, kind="remark"))
    whole = tag("table", *parts, kind="narrow" * (len(heads) <= NARROW_COLUMNS))
    return tag("div", tag("div", whole, kind="scroll", tabindex=0), *notes, kind="table")


def card(title: str, body: Html, caption: str, kind: str = "card", finding: str = "") -> Html:
    lead = tag("p", finding, kind="finding") if finding else None
    return tag("figure", tag("h3", title), lead, body, tag("figcaption", caption), kind=kind)


def _escaped(part: object) -> str:
    return part if isinstance(part, Html) else html.escape(printable(part, MAX_TEXT))
