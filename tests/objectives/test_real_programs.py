"""Real simulators, on inputs whose answers are known, read by the labels that an engineer gives."""

import math
import shutil

import pytest

from treema_mpi import Program

FILTER = """low-pass filter
.param r2=1k
V1 in 0 dc 1 ac 1
R1 in out {r}k
R2 out 0 {r2}
C1 out 0 1n
.control
op
print v(out)
ac dec 200 1k 10meg
meas ac corner when vdb(out)=-9.0309
ac lin 1 1k 1k
print v(in) mag(v(out))
quit
.endc
.end
"""
CUBE = """*NODE,NSET=NALL
1,0,0,0
2,1,0,0
3,1,1,0
4,0,1,0
5,0,0,1
6,1,0,1
7,1,1,1
8,0,1,1
*ELEMENT,TYPE=C3D8,ELSET=EALL
1,1,2,3,4,5,6,7,8
*NSET,NSET=BASE
1,2,3,4
*NSET,NSET=TOP
5,6,7,8
*BOUNDARY
BASE,1,3
*MATERIAL,NAME=M
*ELASTIC
{modulus:.1f},0
*SOLID SECTION,ELSET=EALL,MATERIAL=M
*STEP
*STATIC
*CLOAD
TOP,3,-1
*EL PRINT,ELSET=EALL,TOTALS=ONLY
ELSE,EVOL
*END STEP
"""
DIMER = """region box block 0 9 0 9 0 9
create_box 1 box
create_atoms 1 single 0 0 0
create_atoms 1 single {distance} 0 0
mass 1 1
pair_style lj/cut 4
pair_coeff 1 1 1 1
run 0
minimize 1e-12 1e-12 100 1000
"""
WING = "NACA 0012\nOPER\nVISC 1e6\nITER 100\nPACC\npolar.txt\n\nALFA {alpha}\n\nQUIT\n"


def needs(*programs):
    absent = [name for name in programs if not shutil.which(name)]
    return pytest.mark.skipif(bool(absent), reason=f"{absent} not installed")


@pytest.fixture
def deck(tmp_path):
    def written(name, text):
        (path := tmp_path / f"{name}.template").write_text(text)
        return path

    return written


@needs("ngspice")
def test_ngspice_gives_real_values_but_no_part_of_a_complex_one(deck):
    outputs = ["v(out)", "mag(v(out))", "v(in)", "out"]
    netlist = deck("rc.cir", FILTER)
    program = Program("ngspice -b rc.cir", templates=netlist, label="corner", outputs=outputs)
    corner, others = program({"r": 1})
    assert corner == pytest.approx(1 / (2 * math.pi * 500e-9), rel=1e-3)
    assert [*others.values()] == pytest.approx([0.5, 0.5, math.nan, math.nan], 1e-4, nan_ok=True)
    assert math.isnan(program({"r": 9})[0])  # the measurement fails, but ngspice ends well


@needs("ccx")
def test_calculix_gives_the_totals_under_its_headings(deck):
    where = {"value_file": "cube.dat", "label": "total internal energy", "outputs": "total volume"}
    program = Program("ccx cube", templates=deck("cube.inp", CUBE), **where)
    assert program({"modulus": 1000}) == (4**2 / (2 * 1000), {"total volume": 1})


@needs("lmp")
def test_lammps_gives_the_last_row_above_its_statistics(deck):
    program = Program("lmp -in dimer.in", templates=deck("dimer.in", DIMER), label="E_pair")
    assert program({"distance": 1.3}) == pytest.approx(-0.5)  # per atom, in the well


@needs("xfoil", "xvfb-run")  # Debian's build dies if its graphics are off
def test_xfoil_gives_the_same_drag_in_its_log_and_its_polar(deck):
    program = Program("xvfb-run -a xfoil", stdin=deck("wing", WING), label="CD", timeout=60)
    in_polar = program.output("CD", value_file="polar.txt")
    assert 0.005 < program({"alpha": 2}) == in_polar({"alpha": 2}) < 0.007
