"""Four design jobs on real simulators: ngspice, EPANET, CalculiX and XFOIL."""

import math
import os
import re
import subprocess
import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
from measuring import data_folder

from treema_mpi import Choice, Integer, Real

Design = dict[str, Any]


class Job(NamedTuple):
    """The least objective is wanted. A simulation that fails returns no outputs."""

    simulate: Callable[[Design], dict[str, float]]
    variables: dict[str, Any]  # a pair of bounds, or a `Real`, `Integer` or `Choice`
    objective: str
    limits: list[tuple[str, str, float]]  # a formula, >= or <=, and a number other than 0
    budget: int


def _run(command: list[str], folder: str, **more: Any) -> str:
    try:
        done = subprocess.run(command, cwd=folder, capture_output=True, timeout=20, **more)
    except subprocess.TimeoutExpired:
        return ""
    return done.stdout.decode(errors="replace")


@contextmanager
def amplifier() -> Iterator[Job]:
    """A two-stage amplifier of least power, with the variables and limits of `jobs/amp.toml`."""
    template = (data_folder("jobs") / "amp.cir.template").read_text()
    given = tomllib.loads((data_folder("jobs") / "amp.toml").read_text())["variables"]
    given = {name: own if isinstance(own, dict) else {"bounds": own} for name, own in given.items()}
    variables = {
        name: Integer(*own["bounds"])
        if "integer" in own
        else Real(*own["bounds"], log="log_scale" in own, step=own.get("step"))
        for name, own in given.items()
    }

    def simulate(design: Design) -> dict[str, float]:
        netlist = re.sub(r"{(\w+)}", lambda name: str(design.get(name[1], name[0])), template)
        Path(folder, "amp.cir").write_text(netlist)
        log = _run(["ngspice", "-b", "amp.cir"], folder)
        found = re.findall(r"^(power|offset|gain|ugf|pm) += +(\S+)", log, re.MULTILINE)
        return {name: float(value) for name, value in found} if len(found) == 5 else {}

    limits = [("gain", ">=", 70), ("ugf", ">=", 30e6), ("pm", ">=", 60), ("offset", ">=", -0.5)]
    limits += [("offset", "<=", 0.5), ("ib*m5/cc", ">=", 15)]
    limits += [("2*w1*l1 + 2*w3*l3 + w6*l3 + 2*lb*(1+m5+m7)", "<=", 200)]
    with TemporaryDirectory() as folder:
        yield Job(simulate, variables, "power", limits, 400)


# Alperovits and Shamir (1977): by diameter in inches the cost of a metre; by junction the height
# in metres and the demand in cubic metres an hour; and the pipes' ends. The best known is 419,000.
PRICES = {1: 2, 2: 5, 3: 8, 4: 11, 6: 16, 8: 23, 10: 32, 12: 50, 14: 60, 16: 90, 18: 130}
PRICES |= {20: 170, 22: 300, 24: 550}
JUNCTIONS = {
    2: (150, 100),
    3: (160, 100),
    4: (155, 120),
    5: (150, 270),
    6: (165, 330),
    7: (160, 200),
}
PIPES = (1, 2), (2, 3), (2, 4), (4, 5), (4, 6), (6, 7), (3, 5), (5, 7)


@contextmanager
def pipes() -> Iterator[Job]:
    """The cheapest stock sizes for a water network of two loops, with 30 m of head everywhere."""
    from wntr.epanet.toolkit import ENepanet

    def simulate(design: Design) -> dict[str, float]:
        for link, inches in enumerate(design.values(), 1):
            epanet.ENsetlinkvalue(link, 0, 25.4 * inches)
        epanet.ENinitH(10)  # from fresh flows, so that no design depends on the last
        epanet.ENrunH()
        heads = {f"head{n}": epanet.ENgetnodevalue(k, 11) for k, n in enumerate(JUNCTIONS, 1)}
        return heads | {"cost": float(sum(PRICES[inches] for inches in design.values()))}

    lines = ["[JUNCTIONS]", *(f"{n} {z} {flow}" for n, (z, flow) in JUNCTIONS.items())]
    lines += ["[RESERVOIRS]", "1 210", "[OPTIONS]", "Units CMH", "Headloss H-W", "[PIPES]"]
    lines += [f"{k} {a} {b} 1000 300 130" for k, (a, b) in enumerate(PIPES, 1)]
    with TemporaryDirectory() as folder:
        Path(folder, "net.inp").write_text("\n".join([*lines, "[END]", ""]))
        epanet = ENepanet()
        epanet.ENopen(f"{folder}/net.inp", f"{folder}/net.rpt", "")
        epanet.ENopenH()
        sizes = {f"pipe{k}": Choice(list(PRICES), ordered=True) for k in range(1, 9)}
        yield Job(simulate, sizes, "cost", [(f"head{n}", ">=", 30) for n in JUNCTIONS], 1000)
        epanet.ENclose()


BAYS = 4


def _frame_deck(design: Design) -> tuple[str, float]:
    """Return a lattice boom's input deck, in mm and N, and its mass in kg."""
    depths = np.interp(range(BAYS + 1), [0, 2, BAYS], [design[n] for n in ("root", "mid", "tip")])
    places = 4000 * np.linspace(0, 1, BAYS + 1) ** design["spacing"]
    nodes = np.array([[x, y] for x, d in zip(places, depths, strict=True) for y in (0, -d)])
    members = {
        "top": [(2 * k, 2 * k + 2) for k in range(BAYS)],
        "bottom": [(2 * k + 1, 2 * k + 3) for k in range(BAYS)],
        "brace": [(2 * k, 2 * k + 3) for k in range(BAYS)],
        "post": [(2 * k + 2, 2 * k + 3) for k in range(BAYS)],
    }
    points, elements, sections, mass = list(nodes), [], [], 0.0
    for name, ends in members.items():
        elements.append(f"*ELEMENT,TYPE=B32R,ELSET={name}")
        for a, b in ends:
            points.append((nodes[a] + nodes[b]) / 2)
            elements.append(f"{len(points)},{a + 1},{len(points)},{b + 1}")
            mass += 7.85e-6 * math.dist(nodes[a], nodes[b]) * design[name] * design["width"]
        sections += [f"*BEAM SECTION,ELSET={name},MATERIAL=steel,SECTION=RECT"]
        sections += [f"{design['width']:.6f},{design[name]:.6f}", "0,0,1"]
    tip = 2 * BAYS + 1
    lines = ["*NODE", *(f"{k},{x:.6f},{y:.6f},0" for k, (x, y) in enumerate(points, 1)), *elements]
    lines += ["*NSET,NSET=tip", f"{tip}", "*ELSET,ELSET=all", *members, "*MATERIAL,NAME=steel"]
    lines += ["*ELASTIC", "210000,0.3", *sections, "*BOUNDARY", "1,1,5", "2,1,5"]
    lines += ["*STEP", "*STATIC", "*CLOAD", f"{tip},2,-20000", f"{tip},3,500"]
    lines += ["*NODE PRINT,NSET=tip", "U", "*EL PRINT,ELSET=all", "S", "*END STEP", ""]
    return "\n".join(lines), mass


@contextmanager
def boom() -> Iterator[Job]:
    """The lightest welded boom of stock bars that carries 20 kN, and 500 N from the side."""

    def simulate(design: Design) -> dict[str, float]:
        deck, mass = _frame_deck(design)
        Path(folder, "boom.inp").write_text(deck)
        Path(folder, "boom.dat").unlink(missing_ok=True)
        _run(["ccx", "boom"], folder, env=os.environ | {"OMP_NUM_THREADS": "1"})
        lines = Path(folder, "boom.dat").read_text().splitlines()
        if not (rows := [line.split() for line in lines if re.match(r" +\d", line)]):
            return {}
        normal, shear = np.split(np.array([row[2:8] for row in rows[1:]], float), 2, axis=1)
        mises = ((normal - np.roll(normal, 1, axis=1)) ** 2 / 2 + 3 * shear**2).sum(axis=1) ** 0.5
        sag, sway = abs(np.array(rows[0][2:], float))
        return {"mass": mass, "sag": sag, "sway": sway, "stress": mises.max()}

    bars = Choice([6, 8, 10, 12, 15, 20, 25, 30, 35, 40, 50, 60], ordered=True)
    variables = {"root": (200, 1500), "mid": (100, 1200), "tip": (50, 800), "spacing": (0.6, 1.6)}
    variables |= {"width": (20, 120)} | dict.fromkeys(("top", "bottom", "brace", "post"), bars)
    limits = [("sag", "<=", 10), ("stress", "<=", 160), ("sway", "<=", 40)]
    with TemporaryDirectory() as folder:
        yield Job(simulate, variables, "mass", limits, 200)


def _section(design: Design) -> np.ndarray:
    """Return an airfoil's outline, by Kulfan's shape functions for its thickness and camber."""
    x = (1 - np.cos(np.linspace(0, np.pi, 50))) / 2
    shapes = np.array([(1 - x) ** 2, 2 * x * (1 - x), x**2])
    half = np.sqrt(x) * (1 - x) * ([design[f"t{k}"] for k in range(3)] @ shapes) + 0.001 * x
    camber = x * (1 - x) * ([design[f"c{k}"] for k in range(3)] @ shapes)
    return np.vstack([np.c_[x, camber + half][::-1], np.c_[x, camber - half][1:]])


@contextmanager
def airfoil() -> Iterator[Job]:
    """The section of least drag for its lift, moment and thickness. XFOIL prints four digits."""

    def simulate(design: Design) -> dict[str, float]:
        np.savetxt(f"{folder}/wing.dat", outline := _section(design), header="wing", comments="")
        keys = "load wing.dat\nppar\nn 100\n\n\noper\nvisc 1e6\niter 40\n"
        keys += f"a {design['alpha']}\n\nquit\n"
        log = _run(["xfoil"], folder, input=keys.encode(), env=os.environ | {"DISPLAY": display})
        found = re.findall(r"CL = *(\S+)\s+Cm = *(\S+) +CD = *(\S+)", log)
        if not found or "Convergence failed" in log[-2000:] or "*" in "".join(found[-1]):
            return {}
        lift, moment, drag = map(float, found[-1])
        thickness = (outline[49:0:-1, 1][1:] - outline[50:-1, 1]).max()
        return {"drag": 1e4 * drag, "lift": lift, "moment": moment, "thickness": thickness}

    variables = {"t0": (0.06, 0.3), "t1": (0.02, 0.3), "t2": (0.02, 0.3), "alpha": (-2, 10)}
    variables |= {f"c{k}": (-0.2, 0.5) for k in range(3)}
    limits = [("lift", ">=", 0.9), ("moment", ">=", -0.08), ("thickness", ">=", 0.12)]
    # Debian's build dies without a screen.
    command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-noreset"]
    screen = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)
    with screen, TemporaryDirectory() as folder:
        try:
            display = f":{screen.stdout.readline().strip()}"
            yield Job(simulate, variables, "drag", limits, 200)
        finally:
            screen.terminate()


JOBS = {"amplifier": amplifier, "pipes": pipes, "boom": boom, "airfoil": airfoil}
