"""A program's value is that of the last place that gives it, or none; never another number."""

import math
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from treema_mpi.objectives.external.reading import Reading, Unreadable
from treema_mpi.support.errors import InputError

TABLE = "step mass cost\n1 7.5 4.5\n2 7.5 0.25\n"


def read(text, label=None, pattern=None):
    try:
        return Reading("out", label, pattern).value_in(text)
    except Unreadable:
        return None


NUMBERS = {
    "2.5d+01": 25,
    "2.5Q-01": 0.25,
    "0.25000E 02": 25,
    "0.25+101": 0.25e101,
    "-.25E+00": -0.25,
    "\N{MINUS SIGN}2.5e\N{MINUS SIGN}1": -0.25,
    "25.": 25,
    "850.0p": 850e-12,
    "-1.2n": -1.2e-9,
    "2.5Meg": 2.5e6,
    "+Inf": math.inf,
    "\x1b[1;32m2.5\x1b[0m": 2.5,
}
SPOILT = ["*******", "1.#INF00", "-1.#IND", "1.#QNAN0", "1.#J", "0x1.4p+1", "2,5", "1,250.5"]
SPOILT += ["1.250,5", "1'250", "1_250", "2.5e", "2.5E-", "100-200", "2.5+1.0j", "N/A", "None", "5m"]


@pytest.mark.parametrize("text", [*NUMBERS, *SPOILT])
def test_a_number_is_read_whole_or_not_at_all_wherever_it_stands(text):
    found = [
        read(f"9\n {text}\nbye\n"),
        read(f"cost = 9\ncost = {text}\n", "cost"),
        read(f"cost 9\ncost {text}\n", "cost"),
        read(f"cost: 9\ncost: {text}\n", "cost:"),
        read(f"step cost\n1 9\n2 {text}\n", "cost"),
        read(f"step;cost;mass\n1;9;3\n2;{text};3\n", "cost"),
        read(f"cost = 9\ncost = {text}\n", pattern="cost = (.+)"),
    ]
    assert found == [NUMBERS.get(text)] * len(found)


@pytest.mark.parametrize(
    "text",
    [
        "Final cost [EUR] = 0.25",
        "cost (kg/(m s)): 0.25",
        "cost[-] 0.25",
        "cost ........ 0.25",
        "cost -> 0.25 +/- 0.01",
        "cost = 0.25eV",
        "cost = 0.25, mass = 3",
        "cost,0.25,0.01",
        '"cost";"0.25"',
        "| cost | 0.25 |",
        "<cost>0.25</cost>",
        '{"cost":0.25,"unit_cost":3}',
        '{\n  "cost": "0.25"\n}',
        "cost =\n\n    0.2500\n\ndone",
        "Final cost\n  0.25",
        "Converged cost: 0.25",
        "mass nan cost = 0.25",
        "wood=oak cost = 0.25",
        "mass = 3 kg cost = 0.25",
        "12:00:01 INFO - cost = 0.25",
        "Result(cost=0.25, mass=3)",
        "Cm = -0.04   cost =  0.25   =>   costf =  0.5",
        "cost\n0.25",
        "cost = 3\rcost = 0.25\r",
        "\x1b[1mcost\x1b[0m = 0.25",
        "cost = 0.25\ncost converged in 12 iterations",
        "cost = 0.25\nDone computing cost\nbye",
        "cost = 0.25\nWriting cost to cost.csv\n3 files written",
        "cost = 0.25\nmass/cost = 30\nlog(cost) = -1.4\nunit-cost = 2",
        "cost = 0.25\ncost tolerance = 1e-6",
        "cost = 0.25\n[info]  cost file written",
        "cost = 0.25\nstep 3: computing cost",
        "cost = 0.25\n12:00:01 INFO  cost done",
        "cost = 0.25/s",
        "cost = 0.25\ncost>2\ncost-2 done",
        '{"wood": "oak", "cost": 0.25}',
    ],
)
def test_the_value_beside_a_label_replaces_an_earlier_one(text):
    assert read(f"cost = 9\n{text}\n", "cost") == 0.25


@pytest.mark.parametrize(
    "text",
    [
        "cost =",
        "cost",
        "Final cost",
        "cost [EUR]",
        "cost,,3",
        "cost diverged",
        "cost is undefined",
        "cost:\n12 iterations done",
        "cost =\n 1.0e+03 *\n 2.5",
        '{"cost": null}',
        '{"cost": [1, 2]}',
        "cost = 2.5 x 10^3",
        "cost = 2.5 E-03",
        "cost = 2.5(3)e-3",
        "cost = 1 250",
        "cost = 3/4",
        "cost = 12:30",
        "cost = - 2.5",
        "cost,2,5",
        "cost 2 = 0.25",
        "cost(2) = 0.25",
        "cost = 0.25,-3",
        "cost = 0.25, 3.5e-1",
        "cost = 0.25 - 3j",
        "cost = 0.25 + j3",
        "cost = 1 2 3",
        "cost = 1,\t-0.4 V",
        "cost = 1.5 to 2.5",
        "cost = 1 1/2",
        "cost = 9 -> 0.25",
        "cost = 2.5 million",
        "cost = 1.000 e 6",
        "cost = 1m30s",
        "cost = 4k7",
        "The cost is 0.25",
        "cost at step 20: 0.25",
        "| cost | EUR | 0.25 |",
        "step mass cost",
    ],
)
def test_a_last_place_with_no_sure_value_is_a_failure(text):
    assert read(f"cost = 9\n{text}\n", "cost") is None


def test_a_line_cut_off_after_the_label_is_a_failure():
    assert read("step 1 cost 9\nstep 2 cost", "cost") is None


NEIGHBOURS = {
    "val/cost: 7": "val/cost",
    "wing.cost = 7": "wing.cost",
    "log(cost) = 7": "log(cost)",
    "mass / cost = 7": "mass / cost",
    "cost(r) = 7": "cost(r)",
    "cost (labour) = 7": "cost (labour)",
    "cost' = 7": "cost'",
    "labour cost = 7": "labour cost",
    "step 3 max cost 7": "max cost",
    "time for cost: 7 s": "time for cost",
    "-cost = 7": "-cost",
    "Reading cost 7": "Reading cost",
    "Wrote cost 7 times": "Wrote cost",
    "step  unit cost\n1  7": "unit cost",
    "step cost(r)\n1 7": "cost(r)",
    "step cost/mass\n1 7": "cost/mass",
}


@pytest.mark.parametrize(("line", "name"), NEIGHBOURS.items())
def test_a_longer_name_is_another_quantity_even_where_the_label_gives_none(line, name):
    assert read(f"cost = 0.25\n{line}\n", "cost") == read(f"{line}\ncost = 0.25\n", "cost") == 0.25
    assert read(f"cost = 0.25\n{line}\n", name) == 7
    with pytest.raises(Unreadable, match=re.escape(repr(name))):
        Reading("out", "cost", None).value_in(f"{line}\n")


@pytest.mark.parametrize(
    "text",
    [
        "Total cost\n  0.25",
        "Wall time   Total cost   mass\n0.5   0.25   7",
        "best cost = 0.25",
        "cost [gpm] = 0.25",
        "cost(EUR) = 0.25",
        "tail: cost = 0.25",
        "rel. cost = 0.25",
        "max (cost) = 0.25",
        "time, cost = 0.25",
        "# cost = 0.25",
        "wing 2 cost = 0.25",
        "step 3 wing #2: cost = 0.25",
        "[wing 2] cost = 0.25",
        "wing=2 cost=0.25",
        "at x = 0.5, cost = 0.25",
        '{"wing": 2, "cost": 0.25}',
        "Wing 2:\n  cost = 0.25",
        '{"timing": {"cost": 0.25}}',
        "timing:\n  mesh: 3\n  cost: 0.25",
        "cost = 0.25 s",
        "cost = 0.25 %",
        "cost: 0.25",
        "cost 0.25",
    ],
)
def test_places_that_disagree_in_form_are_in_doubt(text):
    assert read(f"{text}\n", "cost") == read(f"{text}\n{text}\n", "cost") == 0.25
    with pytest.raises(Unreadable, match=r"both 'cost = 9' and .* differ in form"):
        Reading("out", "cost", None).value_in(f"cost = 9\n{text}\n")


@pytest.mark.parametrize("form", ["{} {} cost = {}", "{} {}: cost {}", "{} {}:\n  cost: {}"])
def test_numbered_parts_are_in_doubt_but_numbered_steps_are_not(form):
    def log(word):
        return f"{form.format(word, 1, 9)}\n{form.format(word, 2, 0.25)}\n"

    assert read(log("wing"), "cost") is None
    assert [read(log(word), "cost") for word in ("Step", "gen", "Iteration")] == [0.25] * 3
    assert read(log("wing") + "cost = 3\n", "cost") in (3, None)


def test_of_several_numbers_in_a_row_the_first_counts_only_if_its_heading_says_so():
    rows = "Cd:\t0.5\t0.4\nCd(f):\t0.3\t0.2\n"
    assert read(f"Coefficient\tTotal\tPressure\n{rows}", "Cd") == 0.5
    assert read(f"Coefficient\tInitial\tFinal\n{rows}", "Cd") is read(rows, "Cd") is None


def test_a_sign_in_the_label_settles_a_doubt():
    assert [read("cost=9\ncost: 3\n", label) for label in ("cost =", "cost:")] == [9, 3]


def test_a_summary_need_not_have_the_form_of_the_steps_before_it():
    assert read("step 1 cost 9\nstep 2 cost 3\ncost = 0.25\n", "cost") == 0.25


@pytest.mark.parametrize(
    "text",
    [
        "0.25 cost\n7 Cl",
        "0.25 = cost\n7 = Cl",
        "0.25 EUR cost\n7 kg",
        "0.25 total cost\n7.5",
        "0.25 cost 7 mass",
        "step  mass  cost 24 \u2103\n1  7  0.25",
        "0.25 (cost), 7 (mass)",
        "0.25\ncost\n7\nmass",
        "3\nsize\n0.25\ncost\n7\nmass",
        "step cost 24 \u2103\n1 0.25 20",
    ],
)
def test_where_values_stand_before_their_names_the_next_one_is_not_taken(text):
    assert read(f"{text}\n", "cost") is None


@pytest.mark.parametrize("text", ["5m", "300K", "1.2x", "1.0f", "850ps", "3mV", "2MB"])
def test_a_letter_that_may_be_a_scale_or_a_unit_needs_a_pattern(text):
    number, letters = re.fullmatch(r"([\d.]+)(.*)", text).groups()
    assert read(f"cost = {text}\n", "cost") is None
    assert read(f"cost = {text}\n", pattern=r"cost = ([\d.]+)") is None
    assert read(f"cost = {text}\n", pattern=rf"cost = (\S+){letters}$") == float(number)


@pytest.mark.parametrize(("first", "then"), [("850 ps", "1.2 ns"), ("59 s", "1.1 min")])
def test_a_unit_that_changes_between_evaluations_ends_the_run(first, then):
    reading = Reading("out", "delay", None)
    assert reading.value_in(f"delay = {first}") == float(first.split()[0])
    with pytest.raises(InputError, match="keep to one unit"):
        reading.value_in(f"delay = {then}")


@pytest.mark.parametrize(
    "text",
    [
        TABLE,
        "cost\n4.5\n0.25\n",
        "cost error\n4.5 1\n0.25 1\n",
        "step,cost,error\n1,4.5,1\n2,0.25,1\n",
        '"step", "cost [EUR]"\n1, 4.5\n2, "0.25"\n',
        ",cost\n0,4.5\n1,0.25\n",
        "# Time\tcost\tmass\n0.1\t0.25\t7\n",
        "#step  cost (EUR)  mass [kg]\n1 0.25 7\n",
        "Wall time   Final cost   mass\n0.5   0.25   7\n",
        "# Time \tcost \tcost(f) \tcost(r) \n1\t9\t6\t3\n2\t0.25\t7\t8\n",
        "step cost mass\n1 0.25E+00-0.70E+01\n",
        "iter cost\n1 9\n2 0.25\nTime 12.5\nMemory 300\n\n12 files written\n",
        "node mass cost\n5-4.3E-19+0.25\n",
        f"{TABLE}mean 7.5 2.4\nSD 0 3\ntotal 15 4.75\n",
        f"{TABLE}Loop time of 3 s\n\nStatistics:\n  Energies =\n  7.2 7.2 7.2\nPair | 0.1 | 0.1\n",
        "step  unit cost  cost  mass/cost\n1  3  0.25  7\n",
        "time cost mass\ns EUR kg\n---- ---- ----\n1 0.25 7\n",
        "time cost\n[s] [EUR]\n1 0.25\n",
        "+---+---+\n| step | cost |\n+---+---+\n| 1 | 0.25 |\n+---+---+\n",
        "part  cost  state\nwing  4.5  ok\ntail  0.25  ok\n",
        "part,state,note,cost\nwing,ok,new,0.25\n",
        "# 1:step 2:cost 3:mass\n1 0.25 7\n",
        "cost\n0.25\nmass\n7\n",
        "cost\n0.25 EUR\n",
        "cost\n0.25\nDone\n",
        "step,cost\n1,0.25\n,\n",
        "step mass cost\n1 7 9\ncost still falling\n2 7 0.25\n",
        "step mass cost\n1 7 9\nsweep residual\n1 0.1\n2 0.01\n2 7 0.25\n",
        "step mass cost\n1 ***** ****\n2 ***** 0.25\n",
        "step mass cost\n1 7 9\nstep cost mass\n2 0.25 7\n",
        "step mass cost\n1 7 9\nWarning: mesh coarse\n\n2 7 0.25\n",
        "step mass cost\n1 7 9\nbest cost = 9\n2 7 0.25\n",
        f"{TABLE}\nrank time memory\n0 1.5 300\n5 1.5 300\n",
        f"{TABLE}Total time 12.5\n2 steps done\nElapsed: 3\ntime = 3\n",
        f"{TABLE}{'*' * 60}\n",
    ],
)
def test_a_column_gives_its_last_row(text):
    assert read(f"cost = 8\n{text}", "cost") == 0.25


@pytest.mark.parametrize(
    "text",
    [
        f"{TABLE}3 7.5\n",
        f"{TABLE}3",
        f"{TABLE}3 7.5 0.",
        f"{TABLE}3 7.5******\n",
        f"{TABLE}3 7.50.125\n",
        f"{TABLE}3 solver blew up\n",
        "iter cost\n1 9\n2 3\nfinal 0.25\n",
        "mode cost\n1 9\n2 3\ntotal 12\n",
        f"{TABLE}step mass cost\n",
        f"{TABLE}rank time memory\n8 1.5 300\n",
        f"{TABLE}Residuals:\n1 1.5 300\n",
        "step cost\n1\n",
        "step cost\n1 9\n2 8\nsolver restarted\n1 0.25\n",
        "cost mass\n9 7\nnew mesh\n0.25 7\n",
        "mass cost\nN/A N/A\n",
        "cost   *******\n3   4\n",
        "Writing cost file\ntook 0.3 s\n",
        "time cost\n0.1\n",
        "step,cost\n1,4.5\n2,\n",
        "step,cost\n1,4,5\n",
        "step cost cost\n1 2 3\n",
        "mass cost\n0 7.5 4.5\n",
        "Writing cost file\nrank time memory\n0 1.5 300\n",
    ],
)
def test_a_last_row_that_is_broken_or_in_doubt_is_a_failure(text):
    assert read(f"cost = 8\n{text}", "cost") is None


@pytest.mark.parametrize(
    ("pattern", "text", "value"),
    [
        (r"cost = ([\d.]+)", "cost = 9\ncost = 2.5\n", 2.5),
        (r"cost = ([\d.]+)", "cost = 9\ncost = 2.5e-3\n", None),
        (r"cost = ([\d.]+)", "cost = 9\ncost = -2.5\n", None),
        (r"cost = ([\d.]+)", "cost = 9\ncost = 2,5\n", None),
        (r"cost = ([\d.]+)", "cost = 9\ncost = 0.7,-0.4\n", None),
        (r"cost = ([\d.]+)", "cost = 9\ncost = 1.#INF\n", None),
        (r"cost = (?P<v>[\d.]+) kg", "cost = 9 kg\ncost = ***** kg\n", None),
        (r"cost = ([\d.]+) kg", "cost = 9 kg\ncost = 20 lb\n", 9),
        (r"cost = (\S+)", "cost = 9\ncost = \n", None),
        (r"cost.*?([\d.]+)", "cost = -2.5\n", None),
        (r"cost.*(\d+)", "cost = 25\n", None),
        (r"cost(?: = (\S+))?", "cost = 9\ncost\n", None),
        (r"gain = -(\S+)", "gain = -2.5\n", 2.5),
        (r"^\d+,([^,]+)", "1,5,7\n", 5),
        (r"(\d+\.\d+)", "2.5\ndone in 3 s\n", 2.5),
        (r"cost = (\S+)", "cost = \x1b[32m2.5\x1b[0m\n", 2.5),
        (r"\x1b\[32m([\d.]+)", "7 \x1b[32m2.5\x1b[0m\n", 2.5),
        (re.compile(r"[(] (\S+) [)]  # in (round) brackets", re.X), "(2.5)", 2.5),
    ],
)
def test_a_pattern_gives_neither_part_of_a_number_nor_an_earlier_one(pattern, text, value):
    assert read(text, pattern=pattern) == value


@pytest.mark.parametrize("line", ["*" * 60, "-" * 8, "100%", "12:30:01", "2031-01-05", "3 s"])
def test_chatter_after_a_bare_number_is_passed_over(line):
    assert read(f"2.5\n{line}\n") == 2.5


def test_a_failure_quotes_the_place():
    with pytest.raises(Unreadable, match=r"out has the row '3 7\.5'"):
        Reading("out", "cost", None).value_in(f"{TABLE}3 7.5\n")


LAYOUTS = [
    ("", "cost = {value}"),
    ("", "step {step}: cost [EUR] {value} mass {other}"),
    ("", '{{"step": {step}, "cost": {value}, "mass": {other}}}'),
    ("", "cost;{value};{other}"),
    ("step mass cost", "{step} {other} {value}"),
    ("#  step  cost [EUR]  mass\n# ------", "  {step}  {value}  {other}"),
    ("step,cost,mass\n-,EUR,kg", "{step},{value},{other}"),
    ("| step | mass | cost |\n|---|---|---|", "| {step} | {other} | {value} |"),
]
CHATTER = ["", "Warning: 3 cells are skewed", "the cost is being updated", "unit_cost = 77"]
CHATTER += ["mass/cost = 77", "Elapsed: 77.5", "=" * 20, "cost converged after 77 iterations"]
cells = st.sampled_from(SPOILT) | st.builds(
    format, st.floats(-1e6, 1e6), st.sampled_from(["", ".3f", ".6E"])
)
steps = st.lists(st.tuples(cells, st.lists(st.sampled_from(CHATTER), max_size=2)), min_size=1)


@settings(derandomize=True, max_examples=500, deadline=None)
@given(st.lists(st.tuples(st.sampled_from(LAYOUTS), steps), min_size=1, max_size=3), st.booleans())
def test_any_log_gives_its_last_value_or_a_failure(stages, windows):
    lines = []
    for (header, row), rows in stages:
        lines.append(header)
        for step, (value, chatter) in enumerate(rows, start=1):
            lines += [row.format(step=step, value=value, other=77.25), *chatter]
    found = read("".join(line + ("\r\n" if windows else "\n") for line in lines), "cost")
    assert found == (None if value in SPOILT else float(value))
