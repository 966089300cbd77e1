"""Workers as fresh interpreters, which are sent their job."""

import decimal
import io
import json
import os
import pickle
import sys
import sysconfig
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from ...support.errors import InputError
from ...support.streams import outlive_readers, outlives_readers

_BOOT = (
    "import sys; sys.path[:] = sys.argv[2:]; "
    f"from {__package__}.workers import serve_fresh; sys.exit(serve_fresh(sys.argv[1]))"
)


def pack(job: Any, *settings: tuple[Any, Any]) -> bytes:
    """Lambdas and closures travel by value, and so does the code of the user's own files.

    Imported anew, such a file would lack what the caller has set in it, or have been edited since.
    """
    import cloudpickle

    theirs = cloudpickle.list_registry_pickle_by_value()
    loose = [
        module
        for name, module in list(sys.modules.items())
        if _is_loose_file(name, module) and name not in theirs
    ]
    for module in loose:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps([*_package_settings(), *settings]) + cloudpickle.dumps(job)
    except Exception as error:
        raise InputError(
            f"workers cannot be sent this objective: {error}. Have the function open what it "
            "needs itself, or run the script with mpirun."
        ) from None
    finally:
        for module in loose:
            cloudpickle.unregister_pickle_by_value(module)


def unpack(packed: bytes) -> Any:
    try:
        stream = io.BytesIO(packed)
        for apply, value in pickle.load(stream):  # first: they decide how arrays are rebuilt
            apply(value)
        return pickle.load(stream)
    except Exception as error:
        raise InputError(
            f"a worker could not rebuild the objective: {type(error).__name__}: {error}. "
            "Make it importable, or run the script with mpirun."
        ) from None


def _package_settings() -> list[tuple[Any, Any]]:
    """Return the caller's process-wide settings, each with the function that makes it."""
    settings: list[tuple[Any, Any]] = [(_set_errors, np.geterr())]
    settings.append((decimal.setcontext, decimal.getcontext()))
    if outlives_readers():
        settings.append((outlive_readers, False))
    if jax := sys.modules.get("jax"):
        names = "enable_x64", "default_matmul_precision", "default_prng_impl", "debug_nans"
        settings.append((_set_jax, {name: getattr(jax.config, f"jax_{name}") for name in names}))
    if torch := sys.modules.get("torch"):
        settings.append((torch.set_default_dtype, torch.get_default_dtype()))
    if mpmath := sys.modules.get("mpmath"):
        settings.append((_set_mpmath, mpmath.mp.prec))
    return settings


def _set_errors(handling: dict[str, Any]) -> None:
    np.seterr(**handling)


def _set_jax(values: dict[str, Any]) -> None:
    for name, value in values.items():
        import_module("jax").config.update(f"jax_{name}", value)


def _set_mpmath(bits: int) -> None:
    import_module("mpmath").mp.prec = bits


def _is_loose_file(name: str, module: Any) -> bool:
    if type(module) is not ModuleType or vars(module).get("__name__") != name:
        return False
    file = str(vars(module).get("__file__"))
    installed = file.startswith(sysconfig.get_path("stdlib")) or "-packages" in file
    return (
        file.endswith(".py") and not installed and not Path(file).with_name("__init__.py").exists()
    )


def spawn(rank: int, inlet: int, outlets: list[int]) -> Any:
    import subprocess

    place = json.dumps([rank, inlet, outlets])
    return subprocess.Popen(
        [sys.executable, "-c", _BOOT, place, *map(os.fspath, sys.path)],
        stdin=subprocess.DEVNULL,
        pass_fds=[inlet, *outlets],
        start_new_session=True,
    )
