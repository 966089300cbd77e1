"""The steps that bring older files to the present format. A released step never changes."""

import math
from typing import Any

import numpy as np

from .files import Upgrade
from .state import decode, encode

Entries = dict[str, Any]

# Format 1 named each class. Here are its tag, and the fields that have other names since.
_OF_FINDERS = {"crew": "queue"}
_CLASSES_OF_1: dict[str, tuple[str, dict[str, str]]] = {
    "Search": ("search", {}),
    "Tree": ("tree", {}),
    "Cycle": ("cycle", {}),
    "History": ("history", {}),
    "Node": ("node", {"chains": "restarts"}),
    "Population": ("population", {}),
    "Diversity": ("diversity", {}),
    "Memory": ("shade-memory", {}),
    "Chain": ("cma", {}),
    "Chains": ("cma-restarts", {"bottoms": "minima"}),
    "Spots": ("point-set", {}),
    "Adaptive": ("adaptive", {}),
    "Classic": ("classic", {}),
    "Hopping": ("hopping", {}),
    "Basins": ("basins", _OF_FINDERS | {"looks": "samples"}),
    "ClassicArchive": ("classic-archive", _OF_FINDERS),
    "LinkedOpt": ("linkedopt", _OF_FINDERS),
    "Archive": ("archive", {}),
    "Archiving": ("archiving", {}),
    "Crew": ("descent-queue", {}),
    "Descent": ("descent", {"chain": "es"}),
    "Walks": ("iterated-local-search", {"walks": "states", "rival": "others_best"}),
    "Walk": ("ils", {"slope": "descent"}),
    "Slope": ("bfgs", {}),
    "Squads": ("multistart-sqp", {}),
}
_FIELDS_OF_3 = {
    "best-fit": {"survey": "linearization"},
    "averaged": {"survey": "linearization"},
    "fit-descent": {
        "surveys": "linearized_at",
        "is_surveying": "is_linearizing",
        "is_held": "stays",
    },
}
_OF_LEADS = "survey", "minima", "exploration"


def _to_format_2(saved: Entries) -> Entries:
    """Tags for class names, a portfolio of searchers with versions, and a bare tree."""
    old = _tagged(saved["search"])
    tree, lead = old["tree"], old["control"]
    if "met" in old and "archive" not in lead:
        lead["minima"] = old["met"]
    searchers = [lead, old.get("walks"), old.get("squads")]
    for name in ("credit", "counted", "lead_end"):  # the scheduler keeps such accounts
        (old.get("walks") or {}).pop(name, None)
    best = {"point": tree["best_point"], "exists": tree["nfev"] > 0, "score": tree["best"]}
    best["worst"] = {"float": "inf" if tree["nfev"] else "-inf"}  # it was not kept
    best |= {"outputs": tree["best_reading"]} if "best_reading" in tree else {}
    budget = {"spent": tree["nfev"], "failed": tree["nfail"]}
    budget |= {name: tree[name] for name in ("epoch", "round", "cycle")}
    search = {
        "tag": "search",
        "seed": tree["seed"],
        "stream": tree["stream"],
        "best": {"tag": "incumbent", **best},
        "budget": {"tag": "budget", **budget},
        "tree": {"tag": "tree", "layers": tree["layers"], "nodes": tree["nodes"]},
        "portfolio": {"tag": "portfolio", "searchers": list(filter(None, searchers))},
        "history": old["history"],
    }
    absent = dict.fromkeys(["names", "integrality", "log_scale", "constraints"])
    call = absent | {"all_optima": False, "tuning": {}} | saved["call"]
    versions = {searcher["tag"]: 1 for searcher in filter(None, searchers)}
    return saved | {"call": call, "search": search, "search_versions": versions}


def _tagged(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_tagged, value))
    if not isinstance(value, dict):
        return value
    entries = {name: _tagged(item) for name, item in value.items()}
    if not (name := entries.pop("class", None)):
        return entries
    tag, renamed = _CLASSES_OF_1.get(name, (name, {}))
    if tag == "ils":
        columns, layout = {"swept": "searched", "leaps": "perturbations"}, entries["state"]["dtype"]
        layout["names"] = [columns.get(column, column) for column in layout["names"]]
    return {"tag": tag} | {renamed.get(field, field): item for field, item in entries.items()}


def _to_format_3(saved: Entries) -> Entries:
    """Two searchers have other fields. They also have new versions, and so start afresh."""
    kept = {"adaptive": ("minima", "exploration"), "iterated-local-search": ()}
    for searcher in saved["search"]["portfolio"]["searchers"]:
        for name in searcher.keys() - {"tag", *kept.get(searcher["tag"], searcher)}:
            del searcher[name]
    return saved


def _to_format_4(saved: Entries) -> Entries:
    """The goal and the archive stand apart. The search gets no check for noise midway."""
    portfolio = saved["search"]["portfolio"]
    for searcher in portfolio["searchers"]:
        searcher["tag"] = searcher["tag"].removeprefix("steady-")  # and each is renewed
    saved["search"]["goal"] = _goal_taken_from(portfolio["searchers"])
    _rename_fields(saved["search"])
    saved["search_versions"].setdefault("noisy", 1)
    portfolio["is_batching"] = bool(cache := portfolio.pop("cache", None))
    archive = {"bytes": 0, "crc": 0, "count": cache["size"] if cache else 0, "whole": encode({})}
    if cache:
        archive |= _cache_as_rows(cache, len(decode(saved["search"]["best"]["point"])))
    return saved | {"result": _to_result_2(saved["result"]), "archive": archive}


def _rename_fields(value: Any) -> None:
    if isinstance(value, dict):
        for old, new in _FIELDS_OF_3.get(value.get("tag", ""), {}).items():
            if old in value:
                value[new] = value.pop(old)
    for item in value.values() if isinstance(value, dict) else value:
        if isinstance(item, dict | list):
            _rename_fields(item)


def _cache_as_rows(cache: Entries, dim: int) -> Entries:
    """The cache had no points, and its keys had a sign."""
    size, mask = cache["size"], 2**63 - 1
    keys, records = decode(cache["keys"])[:size] & mask, decode(cache["outputs"])[:size]
    whole = {key & mask: row for key, row in decode(cache.get("whole", encode({}))).items()}
    return {
        "unsaved": encode([keys, np.full((size, dim), np.nan), records]),
        "whole": encode(whole),
    }


def _goal_taken_from(searchers: list[Entries]) -> Entries:
    """Remove from the searchers the fields that are now the goal's, and return the goal."""
    lead, tag = searchers[0], searchers[0]["tag"]
    if "archive" in lead:
        lead.get("control", {}).pop("minima", None)
        # To measure the roughness would take evaluations that the journal cannot replay.
        more = {"probed": encode(-math.inf), "found_before": lead.pop("found_before", 0)}
        kind = "linked-optima" if tag == "linkedopt" else "all-optima"
        return lead.pop("archive") | more | {"tag": kind}
    if tag not in ("noisy", "least-squares"):
        return {"tag": "best"} | ({"minima": lead.pop("minima")} if "minima" in lead else {})
    taken, *_ = [{name: each.pop(name, None) for name in _OF_LEADS} for each in searchers]
    if tag == "least-squares":
        return {"tag": "best-fit", "survey": taken["survey"], "minima": taken["minima"]}
    repeats = lead["repeats"] if lead["stage"] == "confirm" else None
    is_done = repeats and repeats["sent"] >= repeats["total"] and repeats["tallies"][0]["count"]
    tally = repeats["tallies"][0] if repeats and is_done else lead["believed"]
    return {"tag": "averaged", "tally": tally, "survey": taken["survey"]}


def _to_result_2(saved: Entries) -> Entries:
    """Format 1 held every equality to 1e-6, whatever its units."""
    return saved | {"tolerances": [[1e-6] for _ in saved.get("constraints") or ()] or None}


CHECKPOINT: list[Upgrade] = [_to_format_2, _to_format_3, _to_format_4]
RESULT: list[Upgrade] = [_to_result_2]
