"""Data files, as people save them."""

import pytest

from treema_mpi.cli import data
from treema_mpi.cli.data import Data
from treema_mpi.support.errors import InputError

ROWS = "1,2.5,0.1\n2,3.5,0.2\n"
PLAIN = "t,signal,error\n" + ROWS


@pytest.fixture
def read(tmp_path):
    def read(text, inputs="t", encoding="utf-8", y=None, sigma=None, x=None):
        (path := tmp_path / "data.csv").write_bytes(text.encode(encoding))
        file = Data(str(path), y, sigma, x)
        return file.observations(file.inputs(inputs.split())), "\n".join(file.notes)

    return read


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        "\ufeffsep=;\r\nT;Signal;Error\r\n1;2,5;0,1\r\n2;3,5;0,2\r\n",
        'dy,t,y\n"0,1",1,"2,5"\n"0,2",2,"3,5"',
        "t signal sd\n1 2,5 0,1\n2 3,5 0,2\n",
        "t (s)  Signal [mV]  Signal error [mV]\n1 2.5 0.1\n2 3.5 0.2\n",
        "# Run 3\n# t y sigma\n1.0e+00 2.5e+00 1e-01\n2.0e+00 3.5e+00 2e-01\n",
        "Decay, run 3,\nTemperature,25,\n,,\n" + PLAIN + "\n# the end\n,,\n",
        "Decay,of,something\n" + PLAIN,
        "t,signal,error\ns,mV,mV\n" + ROWS,
        "t,signal,error\n,(furlong),\n" + ROWS,
        "\tt\tsignal\t±\tnote\n0\t1\t2.5\t0.1\t\n1\t2\t3.5\t0.2\tlate, by 5\n",
        '"t" "signal" "se"\n"1" 1 2.5 0.1\n"2" 2 3.5 0.2\n',
        "sample,t,t_err,signal,signal_err\nA 1,1,9,2.5,0.1\nA 2,2,9,3.5,0.2\n",
    ],
)
def test_forms_of_one_file(read, text):
    found, _ = read(text)
    columns = found.inputs["t"], found.x, found.y, found.sigma
    assert [list(column) for column in columns] == [[1, 2], [1, 2], [2.5, 3.5], [0.1, 0.2]]


def test_utf16_and_headings_of_several_words(read):
    found, notes = read("Wall width (µm),Drag\n1,2\n", "wall_width", "utf-16")
    assert (found.x_heading, found.y_heading, found.sigma) == ("Wall width (µm)", "Drag", None)
    assert "wall_width is the column 'Wall width (µm)'" in notes


def test_an_exact_spelling_keeps_the_other_case_for_a_parameter(read):
    assert list(read("T,y\n1,2\n", "t T")[0].inputs) == ["T"]


def test_no_headings(read):
    assert read("1 2\n3 4\n", "x")[0].y.tolist() == [2, 4]
    found, _ = read(ROWS, "x", x="column1", y="column2", sigma="column3")
    assert found.sigma.tolist() == [0.1, 0.2]


def test_rows_with_gaps_are_left_out_and_reported(read):
    found, notes = read("t,y,sd,other\n0,,1,1\n1,5,1,\n2,NaN,1,1\n3,6,n/a,1\n4,7,1,1\n#5,9,1,1")
    assert (found.rows.tolist(), found.y.tolist()) == ([1, 4], [5, 7])
    assert "left out 3 of 5 rows" in notes and "lines 2, 4 and 5" in notes
    assert "not using 'other'" in notes and "begin with #, from line 7" in notes


SAMPLES = "id,t,y\nA,1,2.1\nB,2,3.9\nC,3,6.3\nD,4,7.7\nE,6,12.4\n"


@pytest.mark.parametrize(
    ("below", "named"),
    [
        ("Mean,3.2,6.48\nSD,1.92,3.95", "line 7 ('Mean') and line 8 ('SD')"),
        ("Total,1,2", "line 7 ('Total')"),
        ("Min,1,2.1\nMax,6,12.4\nn,5,5", "line 7 ('Min'), line 8 ('Max') and line 9 ('n')"),
        ("\nStd. Dev.:,,4\n%RSD,60,61", "line 8 ('Std. Dev.:') and line 9 ('%RSD')"),
        (",Mean (n=5),6.48", "line 7 ('Mean (n=5)')"),
        ("Moyenne,3.2,6.5\nÉcart type,1.924,3.950", "line 7 ('Moyenne') and line 8 ('Écart type')"),
        (",16,32.4", "rows: line 7"),
    ],
)
def test_statistics_below_the_table_are_left_out_and_named(read, below, named):
    found, notes = read(SAMPLES + below)
    assert found.y.tolist() == [2.1, 3.9, 6.3, 7.7, 12.4] and named in notes


def test_the_mean_of_each_group_is_left_out(read):
    found, notes = read("id,t,y\na,1,2\nb,1,3\nMean,1,2.5\na,2,4\nb,2,5\nMean,2,4.5\nc,3,6")
    assert found.y.tolist() == [2, 3, 4, 5, 6] and "line 4 ('Mean') and line 7 ('Mean')" in notes


@pytest.mark.parametrize("last", ["SD,7,14", "Max,7,14", "F,3.2,6.9", "average,7,9\naverage,8,14"])
def test_a_name_that_only_looks_like_a_statistic_is_an_observations(read, last):
    found, notes = read(SAMPLES + last)
    assert len(found.y) == 6 + last.count("\n") and "left out" not in notes


def test_nan_as_c_prints_it_is_a_gap(read):
    found, notes = read("t,y\n1,2\n2,-nan\n3,4\n4,-nan(ind)")
    assert (
        found.y.tolist() == [2, 4] and "NaN or an empty cell in 'y' and 't': lines 3 and 5" in notes
    )


def test_chosen_columns_override_the_usual_headings(read):
    assert read(PLAIN, sigma="none")[0].sigma is None
    found, _ = read("t,sigma,y\n1,2,3\n", y="Sigma", sigma="y")
    assert (found.y.tolist(), found.sigma.tolist()) == ([2], [3])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,y\n", "no row of numbers"),
        ("PK\x03\x04\0\0", "not a text file"),
        (PLAIN + "3,4,0", "line 4: error is '0', but an uncertainty must be above 0"),
        (PLAIN + "3,4,-1", "line 4: error is '-1'"),
        (PLAIN + "3,inf,1", "line 4: signal is 'inf'"),
        ("t,y\n1,<0.1\n2,3\n3,4", "line 2: y is '<0.1'"),
        ("id,t,y\nTotal,1,2", "line 2: there are statistics, but no observations"),
        ("t,y\n#DIV/0!,1\n2,3", "line 2: t is '#DIV/0!'"),
        (PLAIN + "3,4,5,6", "line 4: .* has 4 cells"),
        ("t,y\n1,2,5\n2,3,5\n", "line 2: .* has 3 cells"),
        ("t;y\n1;1,234\n2;2,345", "line 2: y is '1,234'.*thousands"),
        ("t,a,b\n1,2,3", "which of 'a' and 'b' is observed"),
        ("t,y,sd,sem\n1,2,3,4", "among 'sd' and 'sem' hold"),
        ("t,y,error (%)\n1,2,3", "same unit"),
        ("t,y (V),error (mV)\n1,2,3", "same unit"),
        ("t (s),t (min),y\n1,2,3", "'t' could be any of"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_size_limits(read, monkeypatch):
    with pytest.raises(InputError, match="1,001 columns; the limit is 1,000"):
        read("1," * 1001)
    monkeypatch.setattr(data, "MAX_RESIDUALS", 1)
    with pytest.raises(InputError, match="2 rows; the limit is 1"):
        read(PLAIN)
