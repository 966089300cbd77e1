"""Imports point one way, and the search knows nothing of ranks, files or clocks."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import treema_mpi

PACKAGE = Path(treema_mpi.__file__).parent
SEARCH = ["searchers", "goals", "engine", "results", "tree", "kernels", "problem"]
TOP_DOWN = ["cli", "bench", "report", "protein", "problems", "api", "optimizer", "execution"]
TOP_DOWN += ["storage", "tables", "objectives", "call", *SEARCH, "support"]


def imports():
    """(the importing file, the subpackage or outside module it imports), for every import."""
    for path in PACKAGE.rglob("*.py"):
        place = path.relative_to(PACKAGE).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from ((place, alias.name.split(".")[0]) for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.level in (0, len(place)):
                yield place, (node.module or node.names[0].name).split(".")[0]


def test_no_layer_imports_one_above_it():
    between = [(place[0], name) for place, name in imports() if {place[0], name} <= {*TOP_DOWN}]
    assert ("tree", "kernels") in between
    assert [pair for pair in between if TOP_DOWN.index(pair[0]) > TOP_DOWN.index(pair[1])] == []


def test_only_the_transport_imports_mpi4py():
    assert {place for place, name in imports() if name == "mpi4py"} == {
        ("execution", "ranks", "transport")
    }


def test_the_search_touches_no_file_or_clock():
    used = {name for place, name in imports() if place[0] in SEARCH}
    assert not used & {"os", "pathlib", "time", "threading"}


def test_no_two_files_import_each_other():
    pairs = set()
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level:
                base = resolve_name("." * node.level + (node.module or ""), ".".join(parts[:-1]))
                names = [base, *(f"{base}.{alias.name}" for alias in node.names)]
                pairs |= {(".".join(parts), name) for name in names}
    assert ("treema_mpi.tree.tree", "treema_mpi.tree.node") in pairs
    assert [pair for pair in pairs if pair[::-1] in pairs] == []


def test_the_top_level_holds_only_what_users_call():
    names = {path.stem for path in PACKAGE.glob("*.py")}
    assert names == {"__init__", "__main__", "api", "optimizer", "gest", "scipy_hook"}
