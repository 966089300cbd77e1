import json
import sys

import pytest

from treema_mpi import Choice, Integer, Program, Real, load, minimize
from treema_mpi.cli.main import main
from treema_mpi.support.errors import InputError

ODD = "a b; touch $(pwd)/x 'q\" {gap}"
SOLVER = """#!/bin/sh
printf '%s|' "$@" "$(cat in.txt 2>/dev/null)" >> {log}; echo >> {log}
echo "mass = ${{#1}}"; echo "cost = $2"
"""


@pytest.fixture
def solver(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (path := tmp_path / "solver").write_text(SOLVER.format(log=tmp_path / "log"))
    path.chmod(0o755)
    (tmp_path / "in.txt.template").write_text("{material:>40} {n:03d}")
    return tmp_path / "log"


def test_a_program_gets_choices_as_text_and_gives_extra_outputs(solver, capsys):
    outputs = {"kg": "mass", "lost": "stress"}
    program = Program(
        "./solver {material} {gap}", templates="in.txt.template", label="cost", outputs=outputs
    )
    bounds = {"material": Choice([ODD, "oak"]), "gap": Real(0.2, 0.3, step=0.1), "n": Integer(7, 7)}
    result = minimize(program, bounds, max_evals=9, seed=1)
    lines = {f"{m}|{gap}|{m:>40} 007|" for m in (ODD, "oak") for gap in (0.2, 0.3)}
    assert {*solver.read_text().splitlines()} == lines
    assert (result.fun, result.outputs["kg"], result.nfail) == (
        0.2,
        len(result.params["material"]),
        0,
    )
    assert "the extra output 'lost' is NaN" in capsys.readouterr().err
    assert program({"n": 1, "gap": 5, "material": "x"})[0] == 5
    with pytest.raises(InputError, match=r"result\.params"):
        program(result.x)


def test_a_program_inside_a_function_goes_by_the_names_that_it_is_given():
    program = Program("echo {b}")
    bounds = {"a": Integer(1, 1), "b": Integer(2, 2)}
    assert minimize(lambda p: program({"b": p["b"], "a": p["a"]}), bounds).fun == 2
    assert minimize(lambda p: program({"b": 3 * p["b"]}), bounds).fun == 6


@pytest.mark.parametrize(
    ("command", "script"),
    [
        ("sh -c 'echo {m}'", ""),
        ("env bash -eo pipefail -c \"echo '{m}'\"", ""),
        ("bash -O extglob -c 'echo {m}'", ""),
        ("bash --rcfile /dev/null +e -c 'echo {m}'", ""),
        ("sh -c 'eval echo $1' sh {m}", ""),
        ("sh -c 'sh -c \"echo $1\"' sh {m}", ""),
        ("awk 'BEGIN { print {m} }'", ""),
        ("sh job", "echo {m}"),
        ("sh -c 'sh job'", "echo {m}"),
        ("sh -c '$(cat job)'", "echo {m}"),
        ("sh -c 'sh <<END\necho $1\nEND' sh {m}", ""),
        ("sh -c '. ./job'", "echo {m}"),
        ("sh -c 'cat job | sh'", "echo {m}"),
        ("sh -c 'eval \"$(cat job)\"'", "echo {m}"),
        ("sh -c 'for f in j*; do sh $f; done'", "echo {m}"),
        ("./job", '#!/usr/bin/env bash\necho "{m}"'),
    ],
)
def test_no_shell_gets_to_read_a_choice_as_syntax(solver, command, script):
    (template := solver.with_name("job.template")).write_text(script)
    template.chmod(0o755)
    program = Program(command, templates=[template] * bool(script))
    with pytest.raises(InputError, match="a shell would take the choice"):
        minimize(program, {"m": Choice(["1", ODD])})
    with pytest.raises(InputError, match="a shell would take the choice"):
        program({"m": ODD})
    assert program({"m": "1"}) == 1


@pytest.mark.parametrize(
    ("command", "wrapper", "is_refused"),
    [
        ("sh -s word", "", True),
        ("sh wrapper", ". ./job", True),
        ("sh wrapper job", 'source "$1"', True),
        (f"{sys.executable} wrapper", "import subprocess; subprocess.run(['bash', 'job'])", True),
        ("sh wrapper job", '[ -n "$X" ] && . $X/bin/setup; grep -c touch "$1"', False),
        ("sh -c 'grep -c touch'", "", False),
    ],
)
def test_a_template_is_code_only_where_a_shell_may_read_it(solver, command, wrapper, is_refused):
    solver.with_name("job.template").write_text("echo {m}\n")
    solver.with_name("wrapper").write_text(wrapper)
    program = Program(command, stdin="job.template")
    if is_refused:
        with pytest.raises(InputError, match="a shell would take the choice"):
            program({"m": ODD})
    else:
        assert program({"m": ODD}) == 1


def test_a_shell_may_have_it_as_an_argument_or_a_phrase_in_quotes():
    assert Program(["sh", "-c", "echo ${#1}", "sh", "{m}"])({"m": ODD}) == len(ODD)
    assert Program(["sh", "-c", "m='{m}'; echo ${#m}"])({"m": "old oak"}) == 7


def test_a_format_must_suit_every_choice():
    with pytest.raises(InputError, match=r"\{m:.2f\} .* no format for the choice 'oak'"):
        minimize(Program([sys.executable, "{m:.2f}"]), {"m": Choice([1, "oak"])})


MODEL = """
def cost(p):
    return (p["gap"] - 0.3) ** 2 + (p["material"] != "<oak>") + p["order"], {"mass": 2 * p["order"]}

def by_array(x):
    return float((x[0] - 0.3) ** 2)

def curve(t, a, shape):
    return a * t ** {"line": 1, "bow": 2}[shape]
"""
RUN_FILE = """
[variables]
gap = { bounds = [0, 2], step = 0.1, start = 1 }
material = { choices = ["steel", "<oak>"], start = "steel" }
order = { choices = [8, 2, 4], start = 8 }
[objective]
function = "model.py:cost"
[[constraints]]
expression = "order >= 3"
"""
FLAGS = ["model.py:cost", "--constraint", "order >= 3", "--x0", "1,steel,8", "--variable"]
FLAGS += ["gap=0:2:step=0.1", "material=steel,<oak>", "order=8,2,4"]


@pytest.fixture
def treema(tmp_path, monkeypatch, capsys):
    def call(*words, run_file=RUN_FILE):
        (tmp_path / "run.toml").write_text(run_file)
        return main(list(words)), *capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.py").write_text(MODEL)
    return call


def test_a_run_file_and_flags_say_the_same(treema, tmp_path):
    common = "--seed", "1", "--max-evals", "100", "--quiet"
    status, out, _ = treema("run", "run.toml", *common, "--output", "out")
    assert status == 0 and "material = <oak>" in out and "outputs      mass = 8" in out
    result = json.loads(treema("run", *FLAGS, *common, "--json")[1])
    assert result == json.loads(load("out").to_json())
    assert result["params"] == {"gap": 0.3, "material": "<oak>", "order": 4}
    treema("report", "out")
    page = (tmp_path / "out/report.html").read_text()
    assert ">&lt;oak&gt;</span></td>" in page and "<oak>" not in page and "<h3>Outputs</h3>" in page


def test_without_a_choice_a_run_file_s_function_gets_an_array(treema):
    text = "[variables]\ngap = { bounds = [0, 2], step = 0.1 }\n"
    text += '[objective]\nfunction = "model.py:by_array"\n'
    assert json.loads(treema("run", "run.toml", "--json", run_file=text)[1])["x"] == [0.3]
    _, _, error = treema("run", "run.toml", run_file=text + "dictionary = true")
    assert "called with {'gap': " in error


def test_a_fit_chooses_among_models(treema, tmp_path):
    (tmp_path / "data.csv").write_text("t,y\n1,3.1\n2,11.9\n3,27\n")
    flags = "--variable", "a=0:9", "shape=line,bow", "--max-evals", "200", "--seed", "1"
    status, out, _ = treema(
        "fit", "data.csv", "--model", "model.py:curve", *flags, "--output", "out"
    )
    assert status == 0 and load("out").params == {"a": pytest.approx(3, abs=0.01), "shape": "bow"}
    assert " bow " in out and treema("report", "out")[0] == 0


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("order >= 3", "material >= 3", "needs numbers, but 'material' is text"),
        ("order >= 3", "x1 >= 3", "needs numbers, but 'material' is text"),
        ('["steel", "<oak>"],', '["steel", "steel"],', "'material' has a repeated choice"),
        ("[8, 2, 4],", "[8, 2], integer = true,", "'order' has choices, so it takes no integer"),
        ("start = 1 ", 'start = "1" ', "start in variable 'gap' must be a number"),
        ("step = 0.1", "step = 3", "the step of variable 'gap', 3.0, is wider"),
    ],
)
def test_a_faulty_run_file_is_refused(treema, old, new, cause):
    status, _, error = treema("run", "run.toml", run_file=RUN_FILE.replace(old, new))
    assert status == 2 and cause in error


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["a=1"], "neither NAME=LO:HI nor NAME=A,B,C"),
        (["a=0:1:steps"], "is not integer, log or step=S"),
        (["a=0:1", "a=x,y"], "2 variables have the name 'a'"),
        (["a=0:1", "--bounds", "0:1"], "leave out --bounds"),
        (["a=0:1", "--x0", "oak"], "'oak' is not a number"),
    ],
)
def test_so_are_faulty_flags(treema, words, cause):
    status, _, error = treema("run", "model.py:cost", "--variable", *words)
    assert status == 2 and cause in error
