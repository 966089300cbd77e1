"""The report as one HTML page, which has no script and loads nothing."""

import base64
import io
import time

from .. import __version__
from ._headline import headline
from ._markup import Html, card, tag
from ._run import Run
from ._sections import sections
from ._style import Panel, printable

PIXELS_PER_INCH = 220  # of the parts of a plot that have too many marks to stay vectors

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLESHEET = Html("""
:root { color-scheme: only light; --ink: #1c2330; --muted: #5d6778; --line: #e4e7ec; }
* { box-sizing: border-box; }
body { margin: 0 auto; max-width: 1160px; padding: 32px clamp(10px, 3vw, 28px);
  font: 15px/1.45 system-ui, sans-serif; color: var(--ink); background: #f5f6f9; }
h1, h2, h3, p, dl, dd, figure { margin: 0; }
h1 { font-size: 28px; line-height: 1.2; margin-bottom: 8px; }
h2 { font-size: 20px; margin: 26px 0 10px; }
h3 { font-size: 15px; margin-bottom: 8px; }
header, footer, dd { overflow-wrap: anywhere; }
figcaption, footer, dt, th, small, .remark { color: var(--muted); font-size: 13px; }
footer { margin-top: 28px; }
.state { display: inline-block; margin-right: 8px; padding: 1px 10px; border-radius: 99px;
  font-size: 13px; font-weight: 600; background: #fdf0d5; color: #7a4b00; }
.state.good { background: #d9f3e3; color: #0b6132; }
.state.bad { background: #fde3e1; color: #a01c12; }
.note { margin-top: 12px; padding: 8px 14px; border-radius: 8px; background: #fdf0d5; }
.card, .tiles > div { min-width: 0; padding: 14px clamp(10px, 2vw, 18px); background: white;
  border: 1px solid var(--line); border-radius: 10px; break-inside: avoid; }
.tiles { display: flex; flex-wrap: wrap; gap: 12px; margin-top: 20px; }
.tiles > div { flex: 1 1 auto; min-width: 104px; }
.tiles dd:not(.remark) { font-size: 20px; font-weight: 650; }
.cards { display: flex; flex-wrap: wrap; gap: 14px; }
.cards > .card { flex: 1 1 max(40%, 400px); }
.cards > .wide { flex-basis: 100%; }
figure.card { display: flex; flex-direction: column; }
.finding { margin-bottom: 6px; font-size: 14px; overflow-wrap: anywhere; }
.lead { margin: -4px 0 12px; color: var(--muted); }
figcaption { margin-top: auto; padding-top: 8px; }
img { display: block; width: 100%; max-width: 540px; height: auto; margin: auto; }
.scroll { overflow-x: auto; }
.table:has(details:not([open])) .more { display: none; }
summary { padding: 6px 0; cursor: pointer; color: #2457c5; font-size: 14px; }
code { display: block; color: var(--muted); font-size: 12px; }
table { width: 100%; border-collapse: collapse; font-size: 14px;
  font-variant-numeric: tabular-nums; }
th, td { padding: 7px 8px; text-align: right; white-space: nowrap; }
th { font-weight: 500; white-space: normal; }
.narrow :is(td:first-child, td > small, .text) { white-space: normal; overflow-wrap: anywhere; }
.narrow td:first-child { min-width: 5.5em; }
.whole { white-space: nowrap; }
mark { color: #b42318; background: none; font-weight: 600; }
td { border-top: 1px solid var(--line); }
th:first-child, td:first-child { padding-left: 0; text-align: left; }
.gauge { display: grid; grid-template-columns: 1fr minmax(40px, 3fr) 1fr; gap: 8px;
  align-items: center; }
.gauge small:last-child { text-align: left; }
.gauge span { position: relative; height: 4px; border-radius: 2px; background: var(--line); }
.gauge i { position: absolute; top: -3px; width: 10px; height: 10px; margin-left: -5px;
  border-radius: 50%; background: #2457c5; }
.gauge i.edge { background: #d92d20; }
.card.settings { display: grid; gap: 10px 16px;
  grid-template-columns: repeat(auto-fill, minmax(140px, 1fr)); }
.gauge { min-width: min(160px, 25vw); }
.table > .remark { padding-top: 6px; }
@media (max-width: 480px) {
  table { font-size: 12px; }
  th, td { padding: 5px 4px; }
  th, small { font-size: 11px; }
  .gauge { grid-template-columns: 1fr minmax(28px, 3fr) 1fr; gap: 6px; min-width: 88px; }
}
@media print {
  * { print-color-adjust: exact; }
  body { background: none; }
  .table .more { display: table-row-group !important; }
  details { display: none; }
  .scroll :is(th, td) { white-space: normal; overflow-wrap: anywhere; }
}
""")


def page(run: Run) -> str:
    name = printable((run.fold and run.fold.name) or run.title, 120)
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", content=_POLICY, **{"http-equiv": "Content-Security-Policy"}),
        tag("link", rel="icon", href="data:,"),
        tag("title", f"{name}: run report"),
        tag("style", _STYLESHEET),
    )
    doubts = [f"Warning: {run.fold.warning}."] if run.fold and run.fold.warning else []
    notes = (tag("p", note, kind="note") for note in [*doubts, *run.notes])
    header = tag("header", tag("h1", name), _state(run), *notes, headline(run))
    parts = []
    for section in sections(run):
        if section.is_on_page and (cards := list(section.cards(run))):
            shown = (_plot(each) if isinstance(each, Panel) else each for each in cards)
            words = tag("p", section.introduction, kind="lead") if section.introduction else None
            heading = tag("h2", section.heading)
            parts.append(tag("section", heading, words, tag("div", *shown, kind="cards")))
    saved = time.strftime("%Y-%m-%d %H:%M:%S %Z", time.localtime(run.saved))
    origin = f"The folder {run.folder.resolve().name} as of {saved}; treema-mpi {__version__}."
    body = tag("body", header, tag("main", *parts), tag("footer", origin))
    return f"<!doctype html>\n{tag('html', head, body, lang='en')}\n"


def _state(run: Run) -> Html:
    result = run.result
    reason, message = result["reason"], result["message"]
    if reason == "running":
        state, kind = "Unfinished", ""
        message += " It is going on, or was killed and can be resumed."
    elif reason in ("signal", "callback", "error"):
        state, kind = "Stopped", "bad" if reason == "error" else ""
    else:
        state, kind = "Finished", "good" if result["success"] else ""
    return tag("p", tag("span", state, kind=f"state {kind}"), " ", message)


def _plot(panel: Panel) -> Html:
    picture = io.BytesIO()
    panel.figure.savefig(picture, format="svg", dpi=PIXELS_PER_INCH, metadata={"Date": None})
    source = Html(f"data:image/svg+xml;base64,{base64.b64encode(picture.getvalue()).decode()}")
    width, height = (round(100 * inches) for inches in panel.figure.get_size_inches())
    image = tag("img", id=panel.name, alt=panel.title, width=width, height=height, src=source)
    return card(panel.title, image, panel.caption, finding=panel.finding)
