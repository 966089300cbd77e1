"""Follow the tutorials as a reader would. As a script, it renews their pictures in docs/images.

A block after the words "as `NAME`:" is saved as that file. Any other block of Python or shell is
run, and a block of text after it is what it must print, with "..." for anything.
"""

import doctest
import io
import os
import re
import subprocess
import sys
import tempfile
from contextlib import chdir, redirect_stdout
from pathlib import Path

from matplotlib import pyplot
from PIL import Image

DOCS = Path(__file__).resolve().parents[1]
PAGES = sorted(DOCS.glob("tutorials/*.md"))
BLOCK = re.compile(r"(?:as\s`([\w.]+)`:\n\n)?^```(\w+)\n(.*?)^```$", re.M | re.S)
STAND_INS = {
    "python3": 'exec python -S "$@"',  # a simulation starts much sooner without site packages
    # In place of SLURM: a job starts at once, on two ranks of this machine.
    "sbatch": 'exec bash "$@"',
    "squeue": "",
    "srun": 'while [ "${1#-}" != "$1" ]; do shift; done; exec mpirun -n 2 "$@"',
}


def follow(page: Path, folder: Path) -> list[Path]:
    """Work through the page in `folder`, and return where the pictures that it shows were made."""
    text, names, printed = page.read_text(encoding="utf-8"), {"__name__": "__main__"}, ""
    with chdir(folder):
        for file, language, code in BLOCK.findall(text):
            if file:
                Path(file).write_text(code, encoding="utf-8")
            elif language == "python":
                with redirect_stdout(io.StringIO()) as stream:
                    exec(compile(code, page.name, "exec"), names)
                printed = stream.getvalue()
            elif language == "sh":
                printed = _shell(code)
            elif not doctest.OutputChecker().check_output(code, printed, doctest.ELLIPSIS):
                raise ValueError(f"{page.name} shows\n{code}\nbut its code printed\n{printed}")
    pyplot.close("all")
    return [folder / name for name in re.findall(r"\]\(\.\./images/([\w-]+\.png)\)", text)]


def _shell(code: str) -> str:
    with tempfile.TemporaryDirectory() as commands:
        for name, script in STAND_INS.items():
            Path(commands, name).write_text(f"#!/bin/sh\n{script}\n")
            Path(commands, name).chmod(0o755)
        path = os.pathsep.join([commands, str(Path(sys.executable).parent), os.environ["PATH"]])
        return subprocess.check_output(
            ["bash", "-e", "-c", code],
            env=os.environ | {"PATH": path},
            stdin=subprocess.DEVNULL,
            text=True,
            timeout=300,
        )


if __name__ == "__main__":
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        with tempfile.TemporaryDirectory() as folder:
            for picture in follow(page, Path(folder)):
                with Image.open(picture) as image:  # a palette takes a third of the room
                    small = image.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE)
                small.save(DOCS / "images" / picture.name, optimize=True)
