"""Where the suites' shifts and rotations are found: in other packages, which ship them."""

from importlib.util import find_spec
from pathlib import Path

from ..support.errors import InputError


def folder_in(package: str, problem: str) -> Path:
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        raise InputError(
            f"{problem} takes its constants from the {package} package, which is in the "
            f"`bench` extra: pip install {package}"
        )
    return Path(spec.origin).parent
