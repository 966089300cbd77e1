"""treema fold-statistics"""

from argparse import Namespace
from pathlib import Path

from ..execution.ranks import launcher
from ..support.errors import InputError
from ..support.notices import warn


def execute(args: Namespace) -> int:
    from ..protein.training import derive, read_folder

    if not launcher.is_first():
        return 0
    output = Path(args.output).expanduser()
    if output.exists():
        raise InputError(f"{output} already exists: remove it, or choose another name")
    if not output.parent.is_dir():
        raise InputError(f"cannot write {output}: there is no folder {output.parent}")
    chains = list(read_folder(Path(args.folder).expanduser(), _skipped))
    derive(chains).save(output)
    residues = sum(len(chain.sequence) for chain in chains)
    print(f"{output}: {len(chains):,} chains, {residues:,} residues")
    return 0


def _skipped(reason: str) -> None:
    warn(f"skipped: {reason}")
