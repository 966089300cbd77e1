"""An external program as the objective. Private, but for `Program`."""

__all__: list[str] = []
