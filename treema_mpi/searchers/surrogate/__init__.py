"""CMA-ES, steered by a quadratic model of the evaluated points. Private."""

__all__: list[str] = []
