"""Standard output and error that may be closed by their reader, as by `| head`."""

import io
import os
import sys
from typing import Any


class OutputClosed(BaseException):
    """Nobody reads standard output any more."""


class _Descriptor(io.FileIO):
    """Once its pipe is closed, it writes to the null device."""

    raises = False

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except ConnectionError:
            _point_at_null(self.fileno())
            if self.raises:
                raise OutputClosed from None
            return super().write(data)


def outlives_readers() -> bool:
    raw = getattr(sys.stdout, "buffer", None)
    return isinstance(getattr(raw, "raw", raw), _Descriptor)


def outlive_readers(raises: bool) -> None:
    """From now on, drop what nobody reads. With `raises`, stdout's end raises `OutputClosed`."""
    for number, name in enumerate(("stdout", "stderr"), start=1):
        stream = getattr(sys, name)
        if stream is None:  # closed from the start: the next file opened would take its number
            _point_at_null(number)
            setattr(sys, name, io.TextIOWrapper(io.FileIO(number, "w", closefd=False), "utf-8"))
        elif stream is getattr(sys, f"__{name}__") and not stream.isatty():
            stream.flush()
            raw = _Descriptor(number, "w", closefd=False)
            raw.raises = raises and name == "stdout"
            buffer: Any = raw if stream.write_through else io.BufferedWriter(raw)
            text = io.TextIOWrapper(buffer, stream.encoding, stream.errors)
            text.reconfigure(line_buffering=stream.line_buffering, write_through=buffer is raw)
            setattr(sys, name, text)


def _point_at_null(number: int) -> None:
    if (null := os.open(os.devnull, os.O_WRONLY)) != number:
        os.dup2(null, number)
        os.close(null)
    os.set_inheritable(number, True)
