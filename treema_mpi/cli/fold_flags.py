"""The grammar of the protein commands."""

from argparse import ArgumentParser
from collections.abc import Callable
from typing import Any


def add_commands(commands: Any, add_run_flags: Callable[[ArgumentParser], None]) -> None:
    fold = commands.add_parser(
        "fold",
        help="fold a small protein",
        epilog="Example: treema fold --example --output demo",
    )
    add = fold.add_argument
    add("fasta", nargs="?", metavar="FASTA", help="one sequence of 5 to 300 residues")
    add("--ss", metavar="FILE", help="secondary structure: a string, a prediction, DSSP or STRIDE")
    add("--contacts", metavar="FILE", help="predicted contacts: a list, a matrix or a distogram")
    add("--disulfides", metavar="PAIRS", help="bonded cysteines, such as 3-40,4-32")
    add(
        "--first-residue",
        type=int,
        default=1,
        metavar="N",
        help="the first residue's number in --contacts and --disulfides; default: 1",
    )
    add("--all-atom", action="store_true", help="add side chains and relax; needs OpenMM")
    add("--native", metavar="FILE", help="a PDB or mmCIF file to score the models against")
    add("--energy", default="builtin", metavar="E", help="builtin (the default) or rosetta")
    add("--statistics", metavar="FILE", help="from `treema fold-statistics`; default: built in")
    add("--example", action="store_true", help="fold the small protein that ships as an example")
    add_run_flags(fold)

    statistics = commands.add_parser(
        "fold-statistics", help="derive the angle lists and energy tables from solved structures"
    )
    statistics.set_defaults(command="fold_statistics")
    add = statistics.add_argument
    add("folder", metavar="DIR", help="with PDB or mmCIF files, gzipped or not, at any depth")
    add("--output", metavar="FILE", required=True, help="the file to write, such as mine.npz")
