"""Array aliases, and the hook by which a caller stops a long computation."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Matrix = NDArray[np.float64]
Indices = NDArray[np.intp]

#: Called now and then from inside long loops. It raises to abandon the work, as at a time limit.
Checkpoint = Callable[[], None]
#: An int whose C type a .pxd gives. Cython would take the plain annotation for a Python object.
Count = int
