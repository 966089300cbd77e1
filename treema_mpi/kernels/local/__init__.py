"""Local searches: each spends its evaluator's quota refining one point. Private."""

__all__: list[str] = []
