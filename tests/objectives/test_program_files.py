"""What a program is given: its templates, and the user's files, which it must leave as they are."""

import math
import os
from pathlib import Path

import pytest

from treema_mpi import Choice, Integer, Program, Real, minimize
from treema_mpi.objectives.external import failures
from treema_mpi.support.errors import InputError


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    (tmp_path / "project").mkdir()
    monkeypatch.chdir(tmp_path / "project")


def put(name, text, mode=0o644):
    (path := Path(name)).parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    path.chmod(mode)
    return path


def filled(text):
    Program("echo 1", templates=put("in.template", f"{{gap}}\n{text}"))({"gap": 2.5}, folder="kept")
    return Path("kept/in").read_text().removeprefix("2.5\n")


@pytest.mark.parametrize(
    "text",
    [
        "origin: {x: 10}\nfloor: {gap: 0.1}\nwall: { gap : -3 }\nroof: {gaps: 5%}",
        "origin: {x: 10, y: 20}, {x:1,y:2}, {gap:'wide'}, {gap: auto}",
        ".param gap2=5p x=3 x0={1+1}\nC1 a b {gap2} {x} {x0}",
        "gaps = 3\nprint(f'{gaps:.2f}')",
    ],
)
def test_a_templates_own_braces_are_kept(text):
    assert filled(text) == text


def test_a_backslash_keeps_braces_as_they_are():
    text = r"\{gap} \{gap2} \{x:10} dir\\{gap} {{gap}} {gap: .2f} {gap:5} \{1,2\}"
    assert filled(text) == r"{gap} {gap2} {x:10} dir\2.5 {2.5}  2.50   2.5 \{1,2\}"


@pytest.mark.parametrize("braces", ["{gap2}", "{x:10}", "{gap:0.1}", "{gap:wide}"])
def test_braces_in_doubt_are_refused_with_their_escape(braces):
    with pytest.raises(InputError) as refusal:
        filled(f"a = {braces}")
    assert f"\\{braces}" in str(refusal.value)


@pytest.mark.parametrize(
    ("form", "fitting", "too_wide"),
    [
        ("8.4f", (-99, 999), (0, 999.99999)),
        ("8.4f", (-99, 999), (-100, 0)),
        ("9.3e", (0, 1e9), (-1, 1)),
        ("8.4g", (1, 1000), (0, 1)),
        (">8", Real(0, 1, step=0.125), (0, 1)),
        ("03d", Integer(0, 999), Integer(0, 1000)),
        ("<5", Choice(["oak", "steel"]), Choice(["oak", "copper"])),
    ],
)
def test_a_field_that_the_bounds_can_overflow_is_refused(form, fitting, too_wide):
    program = Program("echo 1", templates=put("card.template", f"{{a:{form}}}1.0\n"))
    assert minimize(program, {"a": fitting}, max_evals=2).nfail == 0
    with pytest.raises(InputError, match="wider than the field"):
        minimize(program, {"a": too_wide}, output="run")
    assert not Path("run").exists()


def test_without_bounds_an_overflow_is_a_failed_point():
    program = Program("cat card", templates=put("card.template", "{x0:4.1f}\n"))
    assert math.isnan(program([100]))
    assert "wider than the field" in failures.take_causes()[-1][0]
    assert program([99]) == 99


@pytest.mark.parametrize(
    ("files", "name"), [("case", "case/out/result"), ("case/out/result", "result")]
)
@pytest.mark.parametrize(
    ("action", "value"),
    [("true", math.nan), ("echo failed to converge >>", math.nan), ("echo drag = 7 >", 7)],
)
def test_an_old_result_among_the_copies_is_never_read(files, name, action, value):
    put("case/out/result", "drag = 7\n")
    program = Program(["sh", "-c", f"{action} {name}"], files=files, value_file=name, label="drag")
    assert program([1]) == pytest.approx(value, nan_ok=True)


@pytest.mark.parametrize(
    ("old", "shown", "label"),
    [
        ("drag = 7", "cat case/old", "drag"),
        ("step 1 drag 9\nstep 2 drag 7\nbye", "grep drag case/old", "drag"),
        ("7.5", "tail -1 case/old", None),
        ("drag = 7.12345 N", "cut -d ' ' -f 3 case/old", None),
        ("7.12345", "echo drag = $(cat case/old)", "drag"),
    ],
)
def test_nor_is_one_that_a_wrapper_prints(old, shown, label):
    put("case/old", f"{old}\n")
    stale = Program(["sh", "-c", shown], files="case", label=label)
    assert math.isnan(stale([1]))
    assert "the one in case/old" in minimize(stale, [(0, 1)], max_evals=2).message
    again = f"cp case/old new; cat new > case/old; {shown}"  # the same value, but its own
    assert 7 <= Program(["sh", "-c", again], files="case", label=label)([1]) <= 7.5


def test_an_old_value_of_a_label_in_a_formula_fails_the_point():
    put("case/old", "stress = 7.12345\n")
    solver = Program(["sh", "-c", "echo mass = 1; cat case/old"], files="case", label="mass")
    result = minimize(solver, [(0, 1)], objective="mass * stress", max_evals=2)
    assert result.nfail == 2 and "the one in case/old" in result.message


def test_a_value_may_be_a_count_or_a_zero_that_its_input_has_too():
    put("case/size", "7\n"), put("case/deck", "drag = 0\n"), put("case/sim.py", "drag = 1e9\n")
    assert Program("echo", files="case")([7]) == 7
    assert [Program("echo drag =", files="case", label="drag")([x]) for x in (0, 1e9)] == [0, 1e9]


def test_nor_is_an_old_result_read_for_a_constraint():
    put("case/stress", "7\n")
    assert math.isnan(Program("echo", files="case").output(value_file="case/stress")([1]))


@pytest.mark.parametrize(
    ("word", "name"),
    [
        ("field.dat", "field.dat"),
        ("--scratch=out/field.dat", "out/field.dat"),
        ("../field.dat", "../field.dat"),
        ("out/", "out/field.dat"),
    ],
)
def test_a_file_that_the_command_names_is_each_evaluations_own(word, name):
    put("solve.sh", "f=${2#*=}; [ -d $f ] && f=${f}field.dat; n=$(cat $f); expr $n + $1 | tee $f")
    leftover = put(name, "10\n")
    program = Program(f"sh solve.sh {{x0}} {word}")
    inline = Program(["sh", "-c", 'set -- "$2" "$1"; ' + Path("solve.sh").read_text(), "sh", word])
    assert [program([1]), inline([2]), program([3])] == [11, 12, 13]
    assert leftover.read_text() == "10\n"


def test_a_script_finds_its_neighbours_and_an_input_what_it_includes():
    put("code/solve.sh", '. "$(dirname "$0")/library.sh"; follow "$1"')
    put("code/library.sh", 'follow() { cat "$(dirname "$1")/$(cut -d " " -f 2 "$1")"; }')
    put("decks/main.cir", ".include ../models/n.lib\n")
    put("models/n.lib", "42\n")
    assert Program("sh code/solve.sh decks/main.cir")([1]) == 42


def test_the_run_folder_holds_no_token_of_the_command_and_still_resumes():
    program = Program("sh -c 'expr $1 \\> 0' sh {x0} --token=opensesame")
    for budget in (4, 8):
        result = minimize(
            program, {"x0": Integer(-9, 9)}, max_evals=budget, seed=1, output="run", resume=True
        )
    assert 0 < result.nfail < result.nfev == 8
    files = [path for path in Path("run").rglob("*") if path.is_file()]
    assert [path for path in files if b"sesame" in path.read_bytes()] == []


def test_no_copy_is_more_open_than_its_original():
    files = [put("key", "k", 0o600), put("vault/note", "n").parent]
    Path("vault").chmod(0o700)
    templates = [put("in.template", "{x0}", 0o600), put("go.template", "#!/bin/sh\nexit 1", 0o700)]
    program = Program("./go", files=files, templates=templates)
    program([1], folder="trial")
    minimize(program, [(0, 1)], max_evals=1, output="run")
    expected = {"key": 0o600, "vault": 0o700, "in": 0o600, "go": 0o700}
    for folder in ("trial", "run/failures/0001"):
        assert {name: os.stat(f"{folder}/{name}").st_mode & 0o777 for name in expected} == expected
    assert os.stat("run/failures/0001").st_mode & 0o777 == 0o700


AT_HOME = 'cd "$(dirname "$0")"; [ $1 -lt 5 ] && echo "drag = $1.5" > result.txt; cat result.txt'


def test_an_old_result_in_a_wrappers_own_folder_is_not_read():
    put("job/run.sh", AT_HOME)
    program = Program("sh job/run.sh {x0}", label="drag")
    values = [program([x]) for x in (1, 7, 2, 2, 2, 9)]
    assert values == pytest.approx([1.5, math.nan, 2.5, 2.5, 2.5, math.nan], nan_ok=True)


def test_wrappers_that_share_their_own_folder_may_not_run_side_by_side():
    put("job/run.sh", AT_HOME)
    program = Program("sh job/run.sh {x0}", label="drag")
    with pytest.raises(ValueError, match=r"result\.txt was rewritten"):
        minimize(program, [(-90, 4)], integrality=True, max_evals=50, workers=2)
