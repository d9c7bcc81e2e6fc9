from collections.abc import Callable

from linalg._augmented.blocks import Blocks
from linalg._pencil import Counts
from linalg._types import Vector

class ReducedFactor:
    sigma: float
    inverse: Callable[..., Vector]
    refines: bool
    corrects: bool
    with_h: bool
    def __init__(self, blocks: Blocks, sigma: float, diagonal: bool, counts: Counts, count: str) -> None: ...
    def assemble(self, with_h: bool, delta: float, weights: Vector) -> None: ...
    def solve_reduced(self, rhs: Vector, rough: bool = False) -> Vector: ...
    def solve(self, r: Vector) -> Vector: ...
    def solve_m(self, v: Vector) -> Vector: ...
