"""Python runs this first in each process that a test starts, for the folder is on its PYTHONPATH.

Such a process spent a fifth of its time searching numba's and SciPy's objects for garbage, most
of it on exit. Without that last search, a script must close the files that it has written.
"""

import atexit
import gc

gc.set_threshold(50_000)
atexit.register(gc.freeze)
