"""External programs. Most are awk or sh, which start in a millisecond."""

import math
import os
import signal
import sys
import tempfile
import time

import numpy as np
import pytest
from helpers import MPIRUN, fingerprint, needs_mpirun, script, started
from hypothesis import given
from hypothesis import strategies as st
from processes import assert_all_end, is_alive, noted, wait_until
from scipy.optimize import NonlinearConstraint

from treema_mpi import Program, minimize
from treema_mpi.execution.processes import signals
from treema_mpi.objectives.external import failures
from treema_mpi.objectives.external.environment import clean_environment
from treema_mpi.objectives.external.placeholders import written
from treema_mpi.objectives.external.reading import Reading, Unreadable

BOX = [(-2, 2)] * 2
DIFFERENCE = 'printf "%.17g\\n", a - 2 * b'


@pytest.fixture(autouse=True)
def _own_folders(tmp_path, monkeypatch):
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    monkeypatch.chdir(tmp_path)


def shell(text, **options):
    return Program(["sh", "-c", text, "sh"], **options)


@pytest.mark.parametrize(
    "make",
    [
        lambda: Program(["awk", f"BEGIN {{ a = ARGV[1]; b = ARGV[2]; {DIFFERENCE} }}"]),
        lambda: Program(["awk", "-v", "a={x0}", "-v", "b={x1}", f"BEGIN {{ {DIFFERENCE} }}"]),
        lambda: Program("awk -f columns.awk", stdin=True),
        lambda: Program("awk -f columns.awk deck", templates="deck.template"),
        lambda: Program("awk -f columns.awk", stdin="deck.template"),
        lambda: Program("awk -f columns.awk case/in", templates={"case/in": "deck.template"}),
        lambda: shell("echo {x} | awk -f columns.awk > f", files="columns.awk", value_file="f"),
    ],
)
def test_every_way_in_and_out_gives_the_run_of_the_python_function(tmp_path, make):
    (tmp_path / "columns.awk").write_text(f"{{ a = $1; b = $2; {DIFFERENCE} }}")
    (tmp_path / "deck.template").write_text("{a} {b}\n")
    (tmp_path / "deck").write_text("0 0\n")  # left by a run by hand
    call = {"max_evals": 30, "seed": 1, "names": ["a", "b"]}
    result = minimize(program := make(), BOX, **call)
    assert fingerprint(result) == fingerprint(minimize(lambda x: x[0] - 2 * x[1], BOX, **call))
    assert program(result.x) == result.fun
    assert not os.listdir(tmp_path / "temporary")


def test_a_long_point_is_appended_in_order_whatever_its_names():
    names = ["x", "x0", *(f"v{j}" for j in range(2, 3000))]
    program = shell('echo "$(($# + 10000 * $1 + 100000 * $2))"', names=names)
    assert program([1, 2, *[0] * 2998]) == 213_000


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_number_survives_the_trip_as_text(value):
    assert Reading("out", None, None).value_in(written(value)) == value


def test_a_template_keeps_its_own_braces_and_takes_formats(tmp_path):
    text = '{"n": {n}, "w": {w:.2f}, "home": "${w}", "all": [{x:.1e}], {n:03d} {"k": {}} é\n'
    (tmp_path / "in.json").write_text(text, encoding="utf-16", newline="\r\n")
    Program("echo 0", names=["n", "w"], templates="in.json")([3, 0.126], folder="kept")
    assert (tmp_path / "kept/in.json").read_bytes().decode() == (
        '{"n": 3, "w": 0.13, "home": "${w}", "all": [3.0e+00 1.3e-01], 003 {"k": {}} é\n'
    )


def test_a_template_in_a_code_page_keeps_its_bytes(tmp_path):
    (tmp_path / "deck").write_text("сетка {x}\n", encoding="cp1251")
    Program("echo 0", templates="deck")([3], folder="kept")
    assert (tmp_path / "kept/deck").read_text("cp1251") == "сетка 3\n"


def test_words_are_never_shell_syntax(tmp_path):
    odd = f"$(touch {tmp_path}/ran); `touch {tmp_path}/ran` * >x '"
    Program(["printf", "%s\\n", odd, "{x}"])([-1e-7, 2], folder="a b; c")
    assert (tmp_path / "a b; c/stdout.txt").read_text() == f"{odd}\n-1e-07\n2\n"
    assert not (tmp_path / "ran").exists()
    with pytest.raises(ValueError):
        Program("echo")(["1; ls"])


def test_each_evaluation_has_a_new_empty_folder():
    program = shell('[ "$PWD" = "$(pwd -P)" ] && ls | wc -l; touch left-over')
    assert minimize(lambda x: -program(x), BOX, max_evals=5).fun == -2  # stdout and stderr


@pytest.mark.parametrize(
    ("text", "where", "value"),
    [
        ("solver 2.1\nstep 1 of 3\n  -1.5e-3 \ndone in 3 s\n", {}, -1.5e-3),
        ("1\n2\n", {}, 2),
        ("1.5D+02", {}, 150),
        ("0.25-101", {}, 0.25e-101),
        ("-Infinity", {}, -math.inf),
        ("drag = 9\ndrag=1.5N\nskin_drag = 7\ndrag2 = 8\ndrag information", {"label": "drag"}, 1.5),
        ('{"cost": -2, "steps": 5}', {"label": "cost"}, -2),
        ("E  (eV):\n  .5.", {"label": "E (eV)"}, 0.5),
        ("a 1 2\na 3 4\n", {"pattern": r"^a \S+ (\S+)"}, 4),
        ("step 1 diverged", {}, None),
        ("1 2", {}, None),
        ("cost = 1,5", {"label": "cost"}, None),
        ("cost = 1\ncost = ******", {"label": "cost"}, None),
        ("cost: none", {"pattern": r"cost: (\S+)"}, None),
    ],
)
def test_the_value_is_found_among_chatter_and_never_guessed(text, where, value):
    reading = Reading("out", where.get("label"), where.get("pattern"))
    if value is None:
        with pytest.raises(Unreadable):
            reading.value_in(text)
    else:
        assert reading.value_in(text) == value


def test_floods_of_output_neither_block_nor_hide_the_value():
    flood = "head -c 20000000 /dev/zero | tr '\\0' '\\377'"
    assert shell(f"{flood} >&2; {flood}; printf '\\r\\n7\\r\\nbye'")([0]) == 7


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("echo 0; exit 3", "status 3"),
        ("kill -SEGV $$", "signal 11"),
        ("echo fine", "no line that holds just a number"),
        ("echo nan", "NaN"),
    ],
)
def test_a_failure_is_a_failed_point_whose_output_is_kept(tmp_path, capsys, fault, reason):
    program = shell(f"case $1 in -*) echo oops >&2; echo mesh > log; {fault};; *) echo $1;; esac")
    result = minimize(program, [(-1, 1)], max_evals=30, seed=1, output="fit")
    kept = sorted((tmp_path / "fit/failures").iterdir())
    assert 0 < len(kept) == result.nfail < 30
    assert result.fun == result.x[0] >= 0
    assert reason in (kept[-1] / "failure.txt").read_text()
    assert [(kept[-1] / name).read_text() for name in ("stderr.txt", "log")] == ["oops\n", "mesh\n"]
    assert capsys.readouterr().err.count("| oops") == 1


@pytest.mark.parametrize(
    ("text", "options", "cause", "may_be_the_points"),
    [
        ("echo Drag = 1", {}, "nearest labels in it are 'Drag'", False),
        ("echo Drag = 1", {"count": 2}, "nearest labels in it are 'Drag'", False),
        ("echo lift = 1, Cd: 2", {}, "'lift', 'Cd'", False),
        ("echo drag = 1", {"value_file": "out"}, "no file out", False),
        ("echo drag = nan", {}, "NaN", True),
        ("echo measuring drag went wrong", {}, "no number after 'drag'", True),
        ("exit 2", {}, "status 2", True),
    ],
)
def test_the_last_cause_tells_a_wrong_name_from_a_bad_point(
    text, options, cause, may_be_the_points
):
    failures.take_causes()
    assert np.isnan(shell(text, label="drag", **options)([1])).all()
    ((reason, may_be),) = failures.take_causes()
    assert cause in reason and may_be is may_be_the_points


@pytest.mark.parametrize("workers", [1, 3])
def test_a_run_shows_once_where_it_reads_its_values(capfd, workers):
    program = shell("echo drag = 1.5 N; echo step lift; echo 1 7", label="drag", outputs=["lift"])
    minimize(program, BOX, max_evals=26, workers=workers)
    said = capfd.readouterr().err
    assert said.count("label 'drag' in stdout.txt: 1.5 from 'drag = 1.5 N'") == 1
    assert said.count("7.0 from column 2 of '1 7'") == 1


def test_kept_output_is_bounded_also_across_resumes(tmp_path, monkeypatch):
    for name, value in {"MAX_FAILURES": 4, "EARLY_FAILURES": 1, "EARLY_BYTES": 200_000}.items():
        monkeypatch.setattr(failures, name, value)
    program = shell("echo first; seq 100000; echo last; seq 100000 > big; exit 1")
    for budget in (2, 8):
        minimize(program, BOX, max_evals=budget, output="fit", resume=True)
    kept = sorted((tmp_path / "fit/failures").iterdir())
    sizes = [sum(path.stat().st_size for path in folder.iterdir()) for folder in kept]
    assert sizes == pytest.approx([200_000, 64_000, 64_000, 64_000], abs=500)
    words = (kept[-1] / "stdout.txt").read_text().split()
    assert (words[0], words[-1]) == ("first", "last")


def family(path):
    """Shell text that starts a child, one in another session, and a daemon; all shun SIGTERM."""
    child = f"sh -c 'echo $$ >> {path}; exec sleep 300'"
    return f"trap '' TERM; echo $$ >> {path}; {child} & env -i setsid {child} & (setsid {child} &)"


@pytest.mark.parametrize("itself", ["", "trap - TERM;"], ids=["stubborn", "obedient"])
def test_the_time_limit_ends_the_program_and_all_its_children(tmp_path, itself):
    began, pids = time.monotonic(), tmp_path / "pids"
    assert math.isnan(shell(f"{family(pids)}; {itself} echo 1; sleep 300", timeout=0.5)([0]))
    assert time.monotonic() - began < 30
    assert len(noted(pids)) == 4
    assert_all_end(noted(pids))


def test_children_left_by_a_program_that_succeeded_are_ended(tmp_path):
    pids = tmp_path / "pids"
    program = shell(f"sleep 300 & echo $! >> {pids}; setsid sleep 300 & echo $! >> {pids}; echo 1")
    assert minimize(program, BOX, max_evals=2).fun == 1
    assert_all_end(noted(pids))


def test_a_killed_run_leaves_no_program_and_no_working_folder(tmp_path):
    pids = tmp_path / "pids"
    line = ["-m", "treema_mpi", "run", "--bounds", "0:1", "-n", "2"]
    command = ["--program", f'sh -c "{family(pids)}; sleep 300"']
    with started([*line, *command], TMPDIR=str(tmp_path / "temporary")) as job:
        wait_until(lambda: len(noted(pids)) == 8 or job.poll() is not None)
        assert all(map(is_alive, noted(pids))), job.communicate()
        job.kill()
        assert_all_end(noted(pids))
    wait_until(lambda: not list(tmp_path.glob("temporary/treema-work-*")), 10)


def test_a_program_killed_with_the_job_is_evaluated_again_on_resuming(tmp_path):
    """As when a scheduler sends SIGTERM to every process."""
    calls = tmp_path / "calls"
    once = f"[ $(wc -l < {calls}) = 5 ] && kill -TERM {os.getpid()} $$"
    program = shell(f"echo >> {calls}; {once}; echo $1")
    call = {"max_evals": 20, "seed": 1, "options": {"journal": 0}}
    stopped = minimize(program, BOX, **call, output="fit")
    assert (stopped.reason, stopped.nfev, stopped.nfail) == ("signal", 4, 0)
    signals._job_ending.clear()  # as in a new job
    resumed = minimize(program, BOX, **call, output="fit", resume=True)
    assert fingerprint(resumed) == fingerprint(minimize(lambda x: x[0], BOX, **call))
    assert len(calls.read_text()) == 21 + resumed.nconfirm == 22


def test_under_srun_the_schedulers_warning_spares_the_program(monkeypatch):
    program = shell(f"kill -{signal.SIGUSR1:d} $$; echo $1")
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "1")
    assert program([4]) == 4


def test_further_outputs_are_constraints_from_the_same_run(tmp_path):
    calls = tmp_path / "calls"
    program = shell(f"echo >> {calls}; echo mass: $1; echo $2 > stress", label="mass")
    limit = NonlinearConstraint(program.output(value_file="stress"), 1, np.inf)
    call = {"max_evals": 60, "seed": 1}
    result = minimize(program, BOX, constraints=[limit, limit], **call)
    same = NonlinearConstraint(lambda x: x[1], 1, np.inf)
    expected = minimize(lambda x: x[0], BOX, constraints=[same, same], **call)
    assert fingerprint(result) == fingerprint(expected)
    assert len(calls.read_text()) == 60


@needs_mpirun
def test_a_program_that_uses_mpi_starts_cleanly_under_mpirun(tmp_path):
    (tmp_path / "solver.py").write_text(
        "from mpi4py import MPI\nif not MPI.COMM_WORLD.rank: print(MPI.COMM_WORLD.size)"
    )
    roomy = "PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe"  # Open MPI does not pass it on
    job = f"""
        from treema_mpi import Program, minimize
        for launcher in ([], ["env", {roomy!r}, {MPIRUN!r}, "-n", "3"]):
            program = Program([*launcher, {sys.executable!r}, "solver.py"], timeout=100)
            result = minimize(program, [(0, 1)], max_evals=2)
            print(f"{{result.fun}}/{{result.nfail}} ", end="")
    """
    done = script(job, 2, tmp_path)
    assert sorted(done.stdout.split()) == ["1.0/0"] * 2 + ["3.0/0"] * 2, done.stderr


def test_only_a_launchers_own_variables_are_taken_away(monkeypatch):
    kept = ["OMPI_MCA_btl", "OMPI_ALLOW_RUN_AS_ROOT", "SLURM_JOB_ID", "LM_LICENSE_FILE"]
    for name in [*kept, "SLURM_NODELIST", "OMPI_MCA_ess"]:
        monkeypatch.setenv(name, "1")
    assert clean_environment() == dict(os.environ)
    monkeypatch.setenv("PMIX_RANK", "0")
    assert os.environ.keys() - clean_environment() == {
        "PMIX_RANK",
        "SLURM_NODELIST",
        "OMPI_MCA_ess",
    }


@pytest.mark.parametrize("text", ["#!/bin/sh\r\necho 1", "\ufeff#!/bin/sh\necho 1", "echo 1"])
def test_a_script_that_the_system_cannot_start_is_refused_with_the_remedy(tmp_path, text):
    (script := tmp_path / "sim").write_bytes(text.encode())
    script.chmod(0o755)
    with pytest.raises(ValueError, match="first line"):
        Program("./sim")
    script.write_text("#!/bin/sh\necho $2")
    assert Program("./sim")([1, 2]) == Program(script)([1, 2]) == Program("sim")([1, 2]) == 2


@pytest.mark.parametrize(
    ("command", "options", "cause"),
    [
        ("no-such-solver", {}, "no program no-such-solver"),
        ("./deck", {}, "not executable"),
        ("", {}, "must name a program"),
        ("echo 'open", {}, "closing quotation"),
        ("cat < deck", {}, "no shell"),
        ("echo {lenght} {width}", {}, r"Did you mean \{length\}"),
        ("echo {x} {Width}", {}, r"Did you mean \{width\}"),
        ("echo {x0} {x1} {x2}", {}, "x2.*not a variable"),
        ("echo {x:s}", {}, "no format"),
        ("echo", {"templates": "deck"}, "no template has a place"),
        ("echo", {"templates": "lost"}, "cannot read"),
        ("echo", {"files": "lost"}, "no file"),
        ("echo", {"files": {"../up": "deck"}}, "inside"),
        ("echo", {"value_file": "/tmp/shared"}, "inside"),
        ("echo", {"pattern": "cost"}, "one group"),
        ("echo", {"pattern": "("}, "not a regular expression"),
        ("echo", {"timeout": 0}, "timeout"),
        ("echo", {"names": ["width", "length"]}, "has the names"),
    ],
)
def test_bad_input_is_refused_before_a_run_folder_is_made(tmp_path, command, options, cause):
    (tmp_path / "deck").write_text("no places")
    with pytest.raises(ValueError, match=cause):
        minimize(Program(command, **options), BOX, names=["length", "width"], output="fit")
    assert not (tmp_path / "fit").exists()
