import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from treema_mpi.support.errors import InputError
from treema_mpi.tables import sheet
from treema_mpi.tables.evaluations import read_table

HEAD = "round,node,index,rank,seconds,fun"
PLAIN = "x0,x1,fun\n0.5,-2,3.25\n"


@pytest.fixture
def read(tmp_path):
    def read(text, dim=2, names=None, encoding="utf-8"):
        path = tmp_path / "known.csv"
        path.write_bytes(text.encode(encoding))
        return read_table(path, dim, names)

    return read


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        f"{HEAD},x0,x1\n0,0,0,0,1.5,3.25,0.5,-2.0\n",
        ",Unnamed: 0,x0,x1,fun\n0,0,0.5,-2,3.25\n",
        '"","x0","x1","fun"\n"1",0.5,-2,3.25\n',
        '"x0" "x1" "fun"\n"1" 0.5 -2 3.25\n',
        "sep=;\r\nx0;x1;fun\r\n0,5;-2;3,25\r\n",
        'x0,x1,fun\n"0,5",-2,"3,25"\n',
        "\tx0\tx1\tfun\n0\t0.5\t\u22122\t3.25\n",
        "x0|x1|fun\n0.5|-2|3.25",
        "# x0 x1 fun\n5e-01 -2e+00 3.25e+00\n",
        "The cost of all the runs,,\n,,\n# cost, in euros\n" + PLAIN + '\n# a,"b\n,,\n',
        ' FUN , "X1" , X0 ,\n 3.25 , "-2" , 0.5 ,\n',
        "x0 (m),x1 [kg],cost / EUR\n0.5,-2,3.25\n",
        "x0,x1,fun\nm,kg,N/m\n0.5,-2,3.25\n",
        PLAIN + "#1,1,1\n",
        "run,x0,x1,fun\nfirst,0.5,-2,3.25\nMean,0.5,-2,1\n",
        "x1,x2,Loss\n0.5,-2,3.25\n",
        'run,x0,x1,fun,note\n#1,0.5,-2,3.25,"two\nlines"\n',
    ],
)
def test_forms_of_one_table(read, text):
    points, values, constraints, *_ = read(text)
    assert (points.tolist(), values.tolist()) == ([[0.5, -2]], [3.25])
    assert constraints.shape == (1, 0)


def test_a_choice_may_have_the_name_of_a_statistic(tmp_path):
    (path := tmp_path / "known.csv").write_text("pooling,fun\nmax,1\nmean,2\n")
    assert read_table(path, 1, ["pooling"], {0: ["max", "mean"]}).values.tolist() == [1, 2]


def test_utf16(read):
    assert read("é,b,f\n1,2,3", names=["b", "é"], encoding="utf-16").points.tolist() == [[2, 1]]


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("B,other,a,cost\n2,9,1,3", ["a", "b"]),
        ("A,a,cost\n2,1,3", ["a", "A"]),
        ("x,y,f\n1,2,3", ["x", "y"]),
        ("x0,x1,fun\n1,2,3", ["a", "b"]),
        ("x0,x1,fun\n2,1,3", ["x1", "x0"]),
        (f"{HEAD},x[rank],x[fun]\n0,0,0,0,0,3,1,2", ["rank", "fun"]),
        (f"{HEAD},Rank,Fun\n0,0,0,0,0,3,1,2", ["Rank", "Fun"]),
        (f"{HEAD},x0,x1\n0,0,0,0,0,3,1,2", ["rank", "seconds"]),
    ],
)
def test_names(read, text, names):
    points, values, *_ = read(text, names=names)
    assert (points.tolist(), values.tolist()) == ([[1, 2]], [3])


def test_columns_taken_in_order_are_announced(read, capsys):
    assert read("b,cost,a\n1,3,2").points.tolist() == [[1, 2]]
    (message,) = capsys.readouterr().err.splitlines()
    assert "['b', 'a'] as the variables, in order, and 'cost' as fun" in message


def test_constraints(read, capsys):
    text = f"{HEAD},feasible,x0,constraint_value1,constraint_value0\n"
    text += "0,0,0,0,0,3,False,1,5,-4\n0,0,1,0,0,nan,False,2,,\n"
    assert_array_equal(read(text, dim=1).constraints, [[-4, 5], [np.nan, np.nan]])
    assert capsys.readouterr().err == ""


def test_headings_retyped_as_words(read):
    known = read("Wall Width,Fun,Constraint Value 0\n1,2,3", dim=1, names=["wall_width"])
    assert np.column_stack(known[:3]).tolist() == [[1, 2, 3]]


def test_failed_and_unevaluated_points(read, capsys):
    points, values, *_ = read("x0,fun\n1,nan\n2,NA\n3,\n4,Inf\n5, \n6,-inf", dim=1)
    assert points.tolist() == [[1], [2], [4], [6]]
    assert_array_equal(values, [np.nan, np.nan, np.inf, -np.inf])
    (message,) = capsys.readouterr().err.splitlines()
    assert "left out 2 of 6 rows" in message


def test_no_rows(read):
    assert [part.shape for part in read("x0,x1,fun\n")[:3]] == [(0, 2), (0,), (0, 0)]


def test_one_number_settles_the_decimal_mark(read):
    assert read("x0;x1;fun\n1,234;0,5;1").points.tolist() == [[1.234, 0.5]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "line 1: .*no heading row"),
        ("1,2,3\n" + PLAIN, "line 1: found '1,2,3'.*no heading row"),
        ("x0;x1;fun\n1;2;1.234,5", "line 2: fun is '1.234,5'.*thousands"),
        ("x0;x1;fun\n1;2;1,234", "line 2: fun is '1,234'.*thousands"),
        ("x0;x1;fun\n1;2;1.234", "line 2: fun is '1.234'.*thousands"),
        (PLAIN + '1,2,"1,234"', "line 3: fun is '1,234'.*one decimal mark"),
        (PLAIN + "\n1,2", "line 4: '1,2' has 2 cells"),
        (PLAIN + "1,2,3,5", "line 3: '1,2,3,5' has 4 cells"),
        (PLAIN + "1,2,failed", "line 3: fun is 'failed'"),
        (PLAIN + "1_0,2,3", "line 3: x0 is '1_0'"),
        (PLAIN + "#DIV/0!,2,3", "line 3: x0 is '#DIV/0!'"),
        (PLAIN + "1,,3", "line 3: x1 is ''.*finite"),
        (PLAIN + "inf,2,3", "line 3: x0 is 'inf'.*finite"),
        ('x0,x1,fun,note\n1,2,3,"open\n4,5,6,x', "line 2: .*quotation marks"),
        ("x0,x1,fun,constraint_value0\n1,2,3,", "line 2: constraint_value0 is ''"),
        ("x0,x1,fun,constraint_value1\n1,2,3,4", "line 1: .*gap"),
        ("x0,x2,fun\n1,2,3", "line 1: .*gap"),
        ("x0,x1,x1,fun\n1,2,3,4", "line 1: 'x1' and 'x1'"),
        ("x,y,cost\n1,2,3", "line 1: 'y' and 'cost'"),
        ("x0,x1,x2,fun\n1,2,3,4", "line 1: the table has 3 variables.*the run has 2"),
        ("a,fun\n1,2", "line 1: the table has 1 variables.*the run has 2"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=f"known.csv, {message}"):
        read(text)


@pytest.mark.parametrize("first", ["a", "c"])
def test_other_names_are_refused(read, first):
    with pytest.raises(InputError, match=rf"\['a', 'b'\].*\['{first}', 'd'\]"):
        read(f"{first},d,fun\n1,2,3", names=["a", "b"])


def test_size_limit(read, monkeypatch):
    monkeypatch.setattr(sheet, "MAX_BYTES", 10)
    with pytest.raises(InputError, match="limit of 10 bytes"):
        read(PLAIN)


FINITE = st.floats(allow_nan=False, allow_infinity=False)


@given(
    rows=st.lists(st.tuples(FINITE, FINITE, st.floats(allow_nan=False), FINITE)),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " ."]),
    order=st.permutations(range(4)),
)
def test_round_trip_is_bit_for_bit(rows, marks, order):
    rows = [(0.5, 0.5, 0.5, 0.5), *rows]  # settles the decimal mark
    cells = [["x0", "x1", "fun", "constraint_value0"], *rows]
    text = "\n".join(marks[0].join(str(row[j]) for j in order) for row in cells)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "known.csv")
        path.write_text(text.replace(".", marks[1]))
        assert np.column_stack(read_table(path, 2, None)[:3]).tobytes() == np.array(rows).tobytes()
