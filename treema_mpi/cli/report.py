"""treema report"""

from argparse import Namespace

from ..execution.ranks import launcher


def execute(args: Namespace) -> int:
    if launcher.is_first():
        from ..report import write

        print(write(args.folder, args.output))
    return 0
