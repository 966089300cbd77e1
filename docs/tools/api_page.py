"""Make the API reference from the docstrings. As a script, it writes docs/api.md."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from dataclasses import is_dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

PAGE = Path(__file__).resolve().parents[1] / "api.md"
MODULES = ("", ".problems", ".report", ".protein", ".bench", ".gest")
FIRST = ("minimize", "fit", "find_optima", "Optimizer", "Program", "Real", "Integer", "Choice")
HEAD = """\
# API reference

<!-- Made from the docstrings by docs/tools/api_page.py. Edit those, and run it. -->

These are all the public names of `treema_mpi`. Every other module is private, and may change.
`help(name)` shows the same text in Python.
"""


def public() -> dict[str, Any]:
    """Each public function and class, by its name below `treema_mpi`."""
    found = dict.fromkeys(FIRST)
    for suffix in MODULES:
        module = import_module(f"treema_mpi{suffix}")
        found |= {f"{suffix}.{name}"[1:]: getattr(module, name) for name in module.__all__}
    return {name: item for name, item in found.items() if not inspect.ismodule(item)}


def members(item: Any) -> dict[str, Any]:
    """The public methods and properties of a class: those that have a docstring."""
    is_class = inspect.isclass(item) and not is_dataclass(item)  # of which only fields are public
    return {
        name: member
        for name, member in (vars(item) if is_class else {}).items()
        if name == "__call__" or not name.startswith("_")
        if isinstance(member, property) or inspect.isfunction(member)
        if member.__doc__
    }


def signature(item: Any) -> inspect.Signature:
    """Without `self`. A property or an exception has no parameters."""
    if isinstance(item, property) or (inspect.isclass(item) and issubclass(item, Exception)):
        return inspect.Signature()
    full = inspect.signature(item)
    return full.replace(parameters=[p for p in full.parameters.values() if p.name != "self"])


def sections(item: Any) -> dict[str, str]:
    """The parts of a docstring in NumPy's style, by title. The opening has the title ""."""
    parts = ["", *re.split(r"\n\n(\w+)\n-+\n", inspect.getdoc(item) or "")]
    return dict(zip(parts[::2], parts[1::2], strict=True))


def entries(section: str) -> dict[str, str]:
    found = re.findall(r"^(\S.*)((?:\n .*)+)", section, re.M)
    return {head: " ".join(text.split()) for head, text in found}


def page() -> str:
    items = public()
    rows = [
        f"| [`{name}`](#{name.replace('.', '').lower()}) | {sections(item)[''].splitlines()[0]} |"
        for name, item in items.items()
    ]
    blocks = [HEAD.rstrip(), "\n".join(["| Name | Purpose |", "| --- | --- |", *rows])]
    for name, item in items.items():
        blocks += [f"## `{name}`", *_described(name, item)]
        for own, member in members(item).items():
            blocks += [f"### `{name}.{own}`", *_described(own, member)]
    return re.sub(r"docs/([\w-]+\.md)", _link, "\n\n".join(blocks)) + "\n"


def _described(name: str, item: Any) -> Iterator[str]:
    if signature(item).parameters:
        yield f"```text\n{_call(name, signature(item))}\n```"
    for title, text in sections(item).items():
        if title == "Parameters":
            rows = [
                f"| `{head.replace(', ', '`, `')}` | {it} |" for head, it in entries(text).items()
            ]
            yield "\n".join(["| Parameter | Meaning |", "| --- | --- |", *rows])
        elif title in ("Returns", "Raises"):
            for kind, meaning in entries(text).items():
                yield _wrapped(f"**{title}** `{kind}`. {meaning}")
        elif title == "Examples":
            yield f"```pycon\n{text}\n```"
        else:
            yield f"**{title}**\n\n{text}" if title else text


def _call(name: str, given: inspect.Signature) -> str:
    bare = [each.replace(annotation=each.empty) for each in given.parameters.values()]
    text = str(inspect.Signature(bare)).replace("<factory>", "{}")
    return _wrapped(name + re.sub(r"<class '(\S+)'>", r"\1", text), " " * (len(name) + 1), 80)


def _wrapped(text: str, indent: str = "", width: int = 100) -> str:
    return textwrap.fill(text, width, subsequent_indent=indent, break_on_hyphens=False)


def _link(match: re.Match[str]) -> str:
    with PAGE.with_name(match[1]).open(encoding="utf-8") as file:
        return f"[{file.readline().strip('# ').strip()}]({match[1]})"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
