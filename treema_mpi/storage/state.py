"""A search's state as JSON values. Reading builds only the classes that are marked `stored`."""

import base64
import math
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from ..support.errors import InputError
from ..support.stored import CLASSES, TAGS


def encode(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        data = base64.b64encode(value.tobytes()).decode()
        dtype, names = value.dtype, value.dtype.names
        layout = {"names": names, "formats": [dtype[n].str for n in names]} if names else dtype.str
        return {"dtype": layout, "shape": value.shape, "data": data}
    if isinstance(value, np.generic):
        return encode(value.item())
    if isinstance(value, list):
        return [encode(item) for item in value]
    if isinstance(value, dict):
        return {"entries": [[name, encode(item)] for name, item in value.items()]}
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    if type(value) not in TAGS:
        return value
    members = [field.name for field in fields(value)] if is_dataclass(value) else value._fields
    return {
        "tag": TAGS[type(value)],
        **{name: encode(getattr(value, name)) for name in members},
    }


def decode(value: Any) -> Any:
    if isinstance(value, list):
        return [decode(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "float" in value:
        return float(value["float"])
    if "entries" in value:
        return {name: decode(item) for name, item in value["entries"]}
    if "dtype" in value:
        dtype = np.dtype(value["dtype"])
        return np.frombuffer(base64.b64decode(value["data"]), dtype).reshape(value["shape"]).copy()
    members = {name: decode(item) for name, item in value.items() if name != "tag"}
    try:
        return CLASSES[value["tag"]](**members)
    except (KeyError, TypeError):
        raise InputError(
            f"the checkpoint holds a {value.get('tag')!r} with {', '.join(members)}, which this "
            "version of treema-mpi does not know"
        ) from None
