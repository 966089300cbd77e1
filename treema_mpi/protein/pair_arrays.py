"""Contacts as NumPy's files, as JSON or as Python's arrays and data frames."""

import io
import json
import zipfile
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..problem import Floats
from ..support.errors import InputError
from .distograms import are_distributions, distogram
from .pair_lists import Pairs
from .residues import MAX_LENGTH
from .sources import MAX_DATA_BYTES, Source, check_size
from .tables import Table, table_of

NUMPY_MARKS = b"\x93NUMPY", b"PK\x03\x04"
_ARRAYS = "distogram", "dist", "logits", "contact_probs", "contacts", "contact_map"
_EDGES = "bin_edges", "edges"
_EXPECTED = "a file's path, rows of (i, j, p), a square matrix or a distogram"


def load_numpy(source: Source, data: bytes) -> Any:
    try:
        loaded = np.load(io.BytesIO(data), allow_pickle=False)
        if isinstance(loaded, np.ndarray):
            return loaded
        members = loaded.zip.infolist()
        if not all(member.filename.endswith(".npy") for member in members):
            raise ValueError("the archive holds other files than arrays")
        check_size(source.name, sum(member.file_size for member in members), MAX_DATA_BYTES)
        wanted = [name for name in loaded if name in _ARRAYS + _EDGES]
        return {name: loaded[name] for name in wanted or loaded}
    except InputError:
        raise
    except (ValueError, OSError, EOFError, MemoryError, zipfile.BadZipFile, zlib.error) as error:
        why = "it holds pickled objects, which could run code" if "pickle" in str(error) else error
        raise source.fault(
            None, f"cannot read it as .npy or .npz ({why}); save numbers, or CSV"
        ) from None


def load_json(source: Source) -> Any:
    try:
        return json.loads(source.text)
    except (ValueError, RecursionError) as error:
        problem = getattr(error, "msg", "it is nested too deeply")
        raise source.fault(getattr(error, "lineno", None), f"not valid JSON: {problem}") from None


def from_arrays(source: Source, given: Any, length: int) -> Table | Pairs:
    """A distogram is read here. A list or a matrix becomes a table."""
    edges = None
    if isinstance(given, Mapping):
        given = given["distogram"] if isinstance(given.get("distogram"), Mapping) else given
        edges = next((_floats(source, given[name]) for name in _EDGES if name in given), None)
        given = _chosen(source, {name: given[name] for name in given if name not in _EDGES})
    if table := _with_headings(source, given):
        return table
    array = _floats(source, given)
    while array.ndim > 2 and len(array) == 1:  # a batch of one
        array = array[0]
    array = array[..., 0] if array.shape[2:] == (1,) else array
    if array.ndim == 3:
        return _distogram(source, array, edges, length)
    if array.ndim != 2 and array.size:
        raise _not_numbers(source)
    if array.size > 40 * MAX_LENGTH**2:
        raise _wrong_shape(source, array, length)
    return table_of(source, [], array.tolist())


def _chosen(source: Source, entries: Mapping[Any, Any]) -> Any:
    """The one array that holds the prediction, or all as the columns of a list."""
    if len(entries) == 1:
        return next(iter(entries.values()))
    columns = [[*c.values()] if isinstance(c, Mapping) else c for c in entries.values()]
    if columns and all(map(_is_column, columns)) and len(set(map(len, columns))) == 1:
        return [dict(zip(entries, row, strict=True)) for row in zip(*columns, strict=True)]
    for name in _ARRAYS:
        if name in entries:
            return entries[name]
    held = ", ".join(map(repr, list(entries)[:8])) or "nothing"
    raise source.fault(None, f"it holds {held}, but none of {', '.join(_ARRAYS)}")


def _is_column(values: Any) -> bool:
    is_sequence = isinstance(values, list | tuple) or np.ndim(values) == 1
    return is_sequence and all(np.isscalar(value) or value is None for value in values)


def _with_headings(source: Source, given: Any) -> Table | None:
    if hasattr(given, "columns") and hasattr(given, "to_numpy"):
        return table_of(source, given.columns, given.to_numpy().tolist())
    if isinstance(given, np.ndarray) and given.dtype.names and given.ndim == 1:
        return table_of(source, given.dtype.names, given.tolist())
    if isinstance(given, list) and given and all(isinstance(row, Mapping) for row in given):
        return table_of(source, given[0], ([row.get(name) for name in given[0]] for row in given))
    return None


def _floats(source: Source, given: Any) -> Floats:
    try:
        return np.array(given, float)
    except (TypeError, ValueError, OverflowError):
        raise _not_numbers(source) from None


def _not_numbers(source: Source) -> InputError:
    if source.name == "contacts":
        return InputError(f"contacts must be {_EXPECTED}")
    return source.fault(None, f"it holds none of {_EXPECTED.partition(', ')[2]}")


def _wrong_shape(source: Source, array: Floats, length: int) -> InputError:
    size = " x ".join(map(str, array.shape))
    return source.fault(None, f"the array is {size}, but the sequence has {length} residues")


def _distogram(source: Source, array: Floats, edges: Any, length: int) -> Pairs:
    if array.shape[:2] != (length, length) or (
        array.shape[2] == length and array.min() >= 0 and not are_distributions(array)
    ):
        if array.shape[1:] != (length, length):
            raise _wrong_shape(source, array, length)
        array = np.moveaxis(array, 0, 2)
    array, logits = np.where(np.isnan(array), 0.0, array), ""
    if array.min() < 0:
        array, logits = np.exp(array - array.max(axis=2, keepdims=True)), ", from logits"
        array /= array.sum(axis=2, keepdims=True)
    if not are_distributions(array[~np.eye(length, dtype=bool)]):
        raise source.fault(None, f"the {array.shape[2]} numbers of a pair do not add up to 1")
    distances, words = distogram(source, array, edges)
    return Pairs(np.full((length, length), np.nan), "probability", words + logits, distances)
