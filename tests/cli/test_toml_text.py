import tomllib

import pytest

from treema_mpi.cli.main import main
from treema_mpi.cli.toml_text import parsed
from treema_mpi.support.errors import InputError


@pytest.mark.parametrize(
    "line",
    [
        r'output = "results\best"',
        r'function = "models\new.py:cost"',
        r'files = ["mesh", "case\tables"]',
        r'templates = { "case\run" = "deck" }',
        r'command = """solver --in C:\\data\first"""',
        r'pattern = "\bcost (.*)"',
        r"""args = ["it's #1", "data\table.csv"]""",
        r'output = "C:\Users\me"',
        r'output = "D:\data"',
        r'data = "lab\trial 1.csv"',
    ],
)
def test_a_backslash_in_double_quotes_is_refused_with_the_remedy(line):
    with pytest.raises(InputError, match="Write / in a path"):
        parsed(f"seed = 1\n{line}\n")


@pytest.mark.parametrize(
    "text",
    [
        r"pattern = '\bcost\t(\S+)'",
        r"""command = '''printf "%s\n" 1'''""",
        r'output = "runs\\fit"  # not "runs\fit"',
        r'args = ["\"quoted\"", "\u0009"]',
        r"""command = ["awk", "{print $1\n}", "a\tb"]""",
        r'pattern = "cost\n(.*)"',
        'expression = """a +\n\tb + \\\n  c"""',
    ],
)
def test_other_backslashes_and_real_line_breaks_are_read(text):
    assert parsed(text) == tomllib.loads(text)


def test_no_folder_is_made_with_a_control_character_in_its_name(tmp_path, capsys):
    file = tmp_path / "model.toml"
    file.write_text('objective.problem = "sphere"\nrun.output = "out\\trial"\n')
    assert main(["run", str(file)]) == 2
    assert r"read \t as a control character" in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == [file]
