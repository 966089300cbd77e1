import shutil
from pathlib import Path

from helpers import script

import treema_mpi


def test_a_change_moves_the_cache_of_the_kernels_that_import_it_and_no_other(tmp_path):
    package = shutil.copytree(Path(treema_mpi.__file__).parent, tmp_path / "treema_mpi")
    where = {"cwd": tmp_path, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    show = """
        from treema_mpi.kernels import streams
        from treema_mpi.kernels.local import algebra
        from treema_mpi.tree import speciation
        for kernel in streams.normal, speciation._cluster, algebra.solve:
            print(kernel.stats.cache_path)
    """
    before = script(show, **where).stdout.split()
    with (package / "kernels" / "streams.py").open("a") as source:
        source.write("# changed\n")
    after = script(show, **where).stdout.split()
    assert [old == new for old, new in zip(before, after, strict=True)] == [False, False, True]


def test_the_rehearsal_covers_every_kernel_that_a_run_needs():
    job = """
        from numba.core.dispatcher import Dispatcher
        from helpers import rugged
        from treema_mpi import find_optima, minimize
        from treema_mpi.execution.warmup import load_kernels
        from treema_mpi.methods import ALL_OPTIMA_METHODS, METHODS

        for settings in [METHODS["adaptive"], METHODS["classic"], *ALL_OPTIMA_METHODS.values()]:
            load_kernels(settings, print)
        Dispatcher.compile = lambda kernel, signature: 1 / 0
        for method in "adaptive", "classic", "linkedopt":
            minimize(rugged, [(-5, 5)] * 2, max_evals=1e5, method=method, options={"layers": 3})
            find_optima(rugged, [(-5, 5)] * 2, max_evals=1e4, method=method)
    """
    done = script(job)
    assert done.returncode == 0, done.stderr
