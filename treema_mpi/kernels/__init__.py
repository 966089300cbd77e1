"""The numba kernels: cores, local searches and operators. Private."""

__all__: list[str] = []
