"""A result's variables as lists in their order, with each choice as its value."""

from collections.abc import Mapping
from typing import Any


def names_of(result: Mapping[str, Any]) -> list[str]:
    return list(result.get("names") or (f"x{j}" for j in range(len(result["x"]))))


def best_of(result: Mapping[str, Any]) -> list[Any]:
    return list(result["params"].values()) if "params" in result else result["x"].tolist()


def optima_of(result: Mapping[str, Any]) -> list[list[Any]]:
    named = [list(params.values()) for params in result.get("optima_params", ())]
    return named or result["optima"].tolist()
