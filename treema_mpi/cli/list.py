"""treema list"""

from argparse import Namespace

from ..parallel import launcher
from ..problems.catalogue import descriptions
from ..settings import ALL_OPTIMA_METHODS, DEFAULT_METHOD, METHODS, OPTIONS


def execute(_: Namespace) -> int:
    if launcher.is_first():
        print("Problems:")
        for name, description in descriptions().items():
            print(f"  {name:21}{description}")
        print("Methods:")
        for name, settings in METHODS.items():
            default = " (the default)" if name == DEFAULT_METHOD else ""
            print(f"  {name:12}core={settings.core} local_search={settings.local_search}{default}")
        print(f"Methods with --all-optima:\n  {', '.join(ALL_OPTIMA_METHODS)}")
        print(f"Settings, for --set KEY=VALUE:\n  {', '.join(OPTIONS)}")
    return 0
