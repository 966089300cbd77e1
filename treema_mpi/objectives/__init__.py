"""A user's function as something the kernels can call. Private."""

__all__: list[str] = []
