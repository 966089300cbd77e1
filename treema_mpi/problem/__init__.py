"""What is searched: the space, the constraints, and what a point returns. Private."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
