import os

_T = {k: float(v) for k, v in (p.split("=") for p in os.environ.get("TUNE", "").split())}


def T(name, default):
    return _T.get(name, default)
