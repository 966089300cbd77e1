"""A small design problem with every kind of variable."""

from treema_mpi import Choice, Integer, Real

COSTS = {"steel": 1.0, "=oak, old": 0.0, "<b>$(x)": 2.0}
WIDTHS = {"steel": 1.0, "=oak, old": 3.0, "<b>$(x)": 2.0}
BOUNDS = {
    "width": (0, 5),
    "rate": Real(1e-3, 10, log=True),
    "gap": Real(0.1, 2, step=0.1),
    "bolts": Integer(2, 20, step=3),
    "material": Choice(list(COSTS)),
    "order": Choice([4, None, 1.5, True]),
}
BEST = {"width": 3, "rate": 1, "gap": 0.3, "bolts": 11, "material": "=oak, old", "order": None}


def cost(p):
    smooth = (p["width"] - WIDTHS[p["material"]]) ** 2 + (p["rate"] - 1) ** 2
    stepped = (p["gap"] - 0.3) ** 2 + 0.1 * (p["bolts"] - 11) ** 2
    return smooth + stepped + COSTS[p["material"]] + (p["order"] is not None)


def extras(p):
    return {"mass": p["width"] * p["bolts"], "höhe max": p["rate"] + p["gap"]}


def simulation(p):
    return cost(p), extras(p)
