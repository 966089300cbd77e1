"""A run folder as one HTML page, or as matplotlib figures; see docs/reports.md."""

from os import PathLike as _PathLike
from pathlib import Path as _Path

from matplotlib.figure import Figure as _Figure

from ..storage import layout as _layout
from ..support.errors import InputError as _InputError
from . import _page, _run, _sections, _style

__all__ = ["figures", "write"]


def figures(folder: str | _PathLike[str]) -> dict[str, _Figure]:
    """Draw the plots of a run's report, to edit or to save.

    Parameters
    ----------
    folder
        The run's `output`. The run may be finished, killed or still going on.

    Returns
    -------
    dict of matplotlib.figure.Figure
        The plots that the run has data for, by name. They are made without pyplot: save one with
        its `savefig`, or end a notebook's cell with it.

    Examples
    --------
    >>> from treema_mpi import minimize, report
    >>> result = minimize(lambda x: x @ x, [(-1, 1)], max_evals=50, output="run")
    >>> report.figures("run")["convergence"].savefig("convergence.pdf")

    References
    ----------
    - docs/reports.md lists the plots.
    """
    with _style.applied():
        run = _run.read_run(folder)
        cards = (card for section in _sections.sections(run) for card in section.cards(run))
        panels = [card for card in cards if isinstance(card, _style.Panel)]
        for panel in panels:
            panel.figure.suptitle(panel.title)
    return {panel.name: panel.figure for panel in panels}


def write(folder: str | _PathLike[str], output: str | _PathLike[str] | None = None) -> _Path:
    """Write a run's report, as one HTML page that needs no other file.

    Parameters
    ----------
    folder
        The run's `output`. The run may be finished, killed or still going on.
    output
        The file to write, or a folder for it; by default `report.html` in the run folder. An
        existing file is overwritten only if its name ends in `.html` or `.htm`.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Examples
    --------
    >>> from treema_mpi import minimize, report
    >>> result = minimize(lambda x: x @ x, [(-1, 1)], max_evals=50, output="run")
    >>> report.write("run").name
    'report.html'

    References
    ----------
    - docs/reports.md says how to read it.
    """
    run = _run.read_run(folder)
    path = run.folder / _layout.REPORT if output is None else _Path(output).expanduser()
    try:
        if path.is_dir():
            path /= _layout.REPORT
        if path.is_file() and path.suffix.lower() not in (".html", ".htm"):
            raise _InputError(f"{path} exists and is not an .html file: choose another name")
        with _style.applied():
            page = _page.page(run)
        path.write_text(page, encoding="utf-8")
    except OSError as error:
        raise _InputError(
            f"cannot write {path}: {error.strerror}. Name another file with output (--output)."
        ) from None
    return path
