"""treema list"""

from argparse import Namespace
from textwrap import fill

from ..call.methods import ALL_OPTIMA_METHODS, DEFAULT_METHOD, METHODS
from ..execution.ranks import launcher
from ..problem.settings import OPTIONS
from ..problems.catalogue import descriptions


def execute(_: Namespace) -> int:
    if launcher.is_first():
        print("Problems:")
        for name, description in descriptions().items():
            print(f"  {name:21}{description}")
        print("Methods:")
        for name, method in METHODS.items():
            settings = method.settings
            default = " (the default)" if name == DEFAULT_METHOD else ""
            print(f"  {name:21}core={settings.core} local_search={settings.local_search}{default}")
        print(f"Methods with --all-optima:\n  {', '.join(ALL_OPTIMA_METHODS)}")
        print("Settings, for --set KEY=VALUE (see docs/methods.md and docs/research.md):")
        print(fill(", ".join(OPTIONS), 100, initial_indent="  ", subsequent_indent="  "))
    return 0
