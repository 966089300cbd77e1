"""Core metaheuristics: each spends its evaluator's quota on a node's population. Private."""

__all__: list[str] = []
