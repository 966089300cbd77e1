"""Workers as fresh interpreters, which are sent their job."""

import json
import os
import pickle
import sys
import sysconfig
from pathlib import Path
from types import ModuleType
from typing import Any

from ..errors import InputError

_BOOT = (
    "import sys; sys.path[:] = sys.argv[2:]; "
    f"from {__package__}.workers import serve_fresh; sys.exit(serve_fresh(sys.argv[1]))"
)


def pack(job: Any) -> bytes:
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
        return cloudpickle.dumps(job)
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
        return pickle.loads(packed)
    except Exception as error:
        raise InputError(
            f"a worker could not rebuild the objective: {type(error).__name__}: {error}. "
            "Make it importable, or run the script with mpirun."
        ) from None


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
