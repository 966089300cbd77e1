"""The grammar of the protein commands."""

from argparse import ArgumentParser
from collections.abc import Callable
from typing import Any


def add_commands(commands: Any, add_run_flags: Callable[[ArgumentParser], None]) -> None:
    add_run_flags(commands.add_parser("fold", help="fold a small protein"))
