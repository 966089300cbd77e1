"""treema fold"""

from argparse import Namespace
from collections.abc import Iterator
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import Any

from ..support.errors import InputError
from ..support.wording import counted
from .running import carry_out, run_options

SHOWN_FOLDS = 5
_COLUMNS = {"energy": 1, "radius": 1, "rmsd_to_best": 2, "rmsd": 2, "gdt_ts": 1, "tm_score": 3}


def execute(args: Namespace) -> int:
    command = _Command(args)
    return carry_out(args, command.request, command.conclude, command.introduce)


class _Command:
    def __init__(self, args: Namespace) -> None:
        self._args = args

    @cached_property
    def _job(self) -> Any:
        from ..protein.job import Job
        from ..protein.statistics import DATA

        args = self._args
        inputs = [args.fasta, args.ss, args.contacts]
        if args.example and any(inputs):
            raise InputError("--example brings its own FASTA, --ss and --contacts")
        if args.example:
            inputs = [DATA / f"example.{suffix}" for suffix in ("fasta", "ss", "rr")]
        elif args.fasta is None or args.ss is None:
            raise InputError("give a FASTA file and --ss, or --example (see `treema fold --help`)")
        sequence, ss, contacts = inputs
        run = run_options(args)
        more = args.disulfides, args.first_residue, args.all_atom
        return Job(sequence, ss, contacts, args.native, args.energy, args.statistics, run, *more)

    def request(self) -> Any:
        return self._job.request()

    def introduce(self, request: Any) -> None:
        """Even with --quiet: it is how a misread file gets noticed."""
        self._job.introduce()

    def conclude(self, result: Any, ranks: int) -> str:
        args, (fold, entries) = self._args, self._job.conclude(result)
        result |= entries
        lines = []
        if fold:
            lines = [("sequence", fold.sequence), ("ss given", fold.ss)]
            lines += [("ss of model", fold.models[0].ss)]
            lines += _table(result["models"], len(fold.optima))
            estimate = f"about {result['estimated_rmsd']:.1f} A from the true structure, in CA RMSD"
            lines += [("estimate", estimate), *self._files(result)]
            lines += [("warning", fold.warning)] * bool(fold.warning)
        lines += [
            ("evaluations", f"{result['nfev']:,} on {counted(ranks, 'rank')}"),
            ("seed", str(result["seed"])),
            ("outcome", result["message"]),
        ]
        if args.output and result["reason"] in ("signal", "max_time"):
            lines.append(("run folder", f"{args.output} (--resume continues it)"))
        return "\n".join(f"{label:13}{text}" for label, text in lines)

    def _files(self, result: Any) -> Iterator[tuple[str, str]]:
        from ..protein.outcome import ALL_ATOM, BEST

        args = self._args
        models = ("best model", BEST, "pdb"), ("all atoms", ALL_ATOM, "all_atom_pdb")
        for label, name, text in models:
            if result.get(text) and args.output:
                yield label, str(Path(args.output, name))
            elif result.get(text) and not args.json:
                remark = " (--output keeps all)" * (name == BEST)
                yield label, _write_here(name, result[text]) + remark


def _table(models: list[dict[str, Any]], folds: int) -> list[tuple[str, str]]:
    columns = {name: digits for name, digits in _COLUMNS.items() if name in models[0]}
    rows = [(f"{folds} folds", "".join(f"{name:14}" for name in columns).rstrip())]
    labels = ["mean of 1"] * (len(models) - folds) + [*range(1, SHOWN_FOLDS + 1)]
    for label, model in zip(labels, models, strict=False):
        cells = [f"{model[name]:<14.{digits}f}" for name, digits in columns.items()]
        rows.append((f"  {label}", "".join(cells).rstrip()))
    return rows


def _write_here(name: str, pdb: str) -> str:
    """Without a run folder the model goes into the current one, and overwrites nothing."""
    names = (name.replace(".", f"-{number}.") if number > 1 else name for number in count(1))
    path = next(path for path in map(Path, names) if not path.exists())
    try:
        path.write_text(pdb)
    except OSError as error:
        return f"{path} could not be written ({error.strerror}); here it is:\n{pdb}"
    return str(path)
