"""HTML in which every string is text, unless it was made here."""

import html
from collections.abc import Iterable, Sequence

from ._style import printable

MAX_TEXT = 2000


class Html(str):
    pass


def tag(name: str, /, *content: object, **attributes: object) -> Html:
    """An element. `kind` is its class; content that is no Html is escaped, and None left out."""
    pairs = (("class" if key == "kind" else key, value) for key, value in attributes.items())
    start = "".join([name, *(f' {key}="{_escaped(value)}"' for key, value in pairs)])
    inside = "".join(_escaped(part) for part in content if part is not None)
    return Html(f"<{start}>" if name in ("img", "meta", "link") else f"<{start}>{inside}</{name}>")


def table(heads: Sequence[object], rows: Iterable[Sequence[object]]) -> Html:
    head = tag("thead", tag("tr", *(tag("th", cell, scope="col") for cell in heads)))
    body = tag("tbody", *(tag("tr", *(tag("td", cell) for cell in row)) for row in rows))
    return tag("div", tag("table", head, body), kind="scroll", tabindex=0)


def card(title: str, body: Html, caption: str, kind: str = "card") -> Html:
    return tag("figure", tag("h3", title), body, tag("figcaption", caption), kind=kind)


def _escaped(part: object) -> str:
    return part if isinstance(part, Html) else html.escape(printable(part, MAX_TEXT))
