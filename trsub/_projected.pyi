from numpy.typing import ArrayLike

from linalg._types import Matrix, Vector

def solve_dense(
    H: ArrayLike, g: ArrayLike, radius: float, M: ArrayLike | None = None
) -> tuple[Vector, float, float]: ...
def solve_band(
    T: Matrix, k: int, b: Vector, radius: float, shift: float | None, floor: float, guess: float
) -> tuple[Vector, float, float, float, float, float]: ...
