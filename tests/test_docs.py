"""The manual agrees with the product. `mkdocs build --strict` checks the links within it."""

import argparse
import doctest
import inspect
import re
import runpy
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest
from helpers import ENVIRONMENT, needs_mpirun

import treema_mpi
from treema_mpi.call.methods import METHODS
from treema_mpi.cli.parser import build_parser
from treema_mpi.problem.settings import OPTIONS

pytestmark = pytest.mark.extended

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = sorted(DOCS.rglob("*.md"))

api = SimpleNamespace(**runpy.run_path(str(DOCS / "tools/api_page.py")))
tutorials = SimpleNamespace(**runpy.run_path(str(DOCS / "tools/tutorials.py")))

PUBLIC = api.public()
WITH_MEMBERS = PUBLIC | {
    f"{name}.{own}": member
    for name, item in PUBLIC.items()
    for own, member in api.members(item).items()
}


def read(path):
    return path.read_text(encoding="utf-8")


@pytest.mark.parametrize("name", WITH_MEMBERS)
def test_every_parameter_and_return_value_is_documented(name):
    item = WITH_MEMBERS[name]
    sections, signature = api.sections(item), api.signature(item)
    heads = api.entries(sections.get("Parameters", ""))
    described = [word.lstrip("*") for head in heads for word in head.split(", ")]
    assert sections[""]
    assert sorted(described) == sorted(signature.parameters)
    if inspect.isfunction(item):
        assert ("Returns" in sections) == (signature.return_annotation not in (None, "None"))


@pytest.mark.parametrize("name", PUBLIC)
def test_every_public_name_has_references_and_an_example_that_holds(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sections = api.sections(PUBLIC[name])
    assert sections["References"]
    example = doctest.DocTestParser().get_doctest(sections["Examples"], {}, name, None, 0)
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert outcome.attempted > outcome.failed == 0


def test_the_api_page_is_current():
    assert read(api.PAGE) == api.page(), "run docs/tools/api_page.py"


@needs_mpirun
@pytest.mark.parametrize("page", tutorials.PAGES, ids=lambda page: page.stem)
def test_a_tutorial_prints_and_draws_what_it_shows(page, tmp_path, monkeypatch):
    if page.stem == "amplifier" and not shutil.which("ngspice"):
        pytest.skip("ngspice is not installed")
    for name, value in ENVIRONMENT.items():
        monkeypatch.setenv(name, value)
    pictures = tutorials.follow(page, tmp_path)
    assert pictures
    assert set(pictures) == set(tmp_path.glob("*.png"))


def test_a_tutorial_that_shows_another_output_fails(tmp_path):
    (page := tmp_path / "page.md").write_text("```sh\necho 1\n```\n\n```text\n2\n```\n")
    with pytest.raises(ValueError, match="but its code printed\n1"):
        tutorials.follow(page, tmp_path)


def flags(parser):
    for action in parser._actions:
        yield from action.option_strings
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                yield from flags(command)


def test_every_flag_setting_and_method_is_in_the_manual():
    code = " ".join(re.findall(r"`([^`\n]+)`", "\n".join(map(read, PAGES))))
    assert {*flags(build_parser()), *OPTIONS, *METHODS} - {*re.findall(r"[\w-]+", code)} <= {"-h"}


def test_the_front_page_lists_every_page():
    listed = {DOCS / name for name in re.findall(r"\]\(([\w/-]+\.md)\)", read(DOCS / "index.md"))}
    assert listed == set(PAGES) - {DOCS / "index.md"}


def anchors(page):
    headings = re.findall(r"^#+ (.*)", read(page), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_what_the_source_and_the_readme_name_exists():
    sources = [*ROOT.glob("treema_mpi/**/*.py"), *ROOT.glob("*.md"), *PAGES]
    pattern = r"(?<![\w/])((?:docs|examples|benchmarks|launch|tests)/[\w/.-]*\.\w+)(?:#([\w-]+))?"
    missing = [
        (source.name, name, anchor)
        for source in sources
        for name, anchor in re.findall(pattern, read(source))
        if not (ROOT / name).exists() or (anchor and anchor not in anchors(ROOT / name))
    ]
    assert missing == []


def test_the_citation_names_this_version():
    assert f"\nversion: {treema_mpi.__version__}\n" in read(ROOT / "CITATION.cff")
