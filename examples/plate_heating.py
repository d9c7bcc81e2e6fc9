"""Heat and cool a square plate, within limits, so that its temperature comes near to a pattern.

    minimise    the mean of (y - target)^2 / 2 + PRICE u^2 / 2
    subject to  -laplacian(y) + y^3 = u,  y = 0 on the edge,  |u| <= LIMIT

The callbacks are written out, and return SciPy sparse matrices.

python examples/plate_heating.py [PICTURE.png]
"""

import sys

import numpy as np
import scipy.sparse as sp

import nlp

PRICE, LIMIT = 1e-6, 150.0


class Plate:
    """x holds the temperature y, then the heating u, at the inner points of a grid."""

    def __init__(self, points=80):
        h, size = 1 / (points + 1), points**2
        east, north = np.meshgrid(*2 * [h * np.arange(1, points + 1)])
        distance = np.hypot(east - 0.5, north - 0.5).ravel()
        self.target = 1.0 * (abs(distance - 0.27) < 0.09)
        line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(points, points)) / h**2
        self.conduction = sp.kronsum(line, line, format="csr")

        self.x0 = np.zeros(2 * size)
        self.ub = np.repeat([np.inf, LIMIT], size)
        self.lb = -self.ub
        self.cl = self.cu = np.zeros(size)
        self.aim = np.r_[self.target, np.zeros(size)]
        self.weight = np.repeat([1, PRICE], size) / size

    def objective(self, x):
        return self.weight @ (x - self.aim) ** 2 / 2

    def gradient(self, x):
        return self.weight * (x - self.aim)

    def constraints(self, x):
        y, u = np.split(x, 2)
        return self.conduction @ y + y**3 - u

    def jacobian(self, x):
        y, u = np.split(x, 2)
        return sp.hstack([self.conduction + sp.diags_array(3 * y**2), -sp.eye_array(u.size)], format="csr")

    def hessian(self, x, lagrange, obj_factor):
        y, u = np.split(x, 2)
        return sp.diags_array(obj_factor * self.weight + np.r_[6 * lagrange * y, np.zeros_like(u)])


def draw(plate, info):
    import matplotlib.pyplot as plt

    y, u = np.split(info["x"], 2)
    panels = [
        ("Target", plate.target, "inferno", (0, 1.1)),
        ("Temperature", y, "inferno", (0, 1.1)),
        ("Heating", u, "RdBu_r", (-LIMIT, LIMIT)),
    ]
    figure, axes = plt.subplots(1, 3, figsize=(9, 2.7), layout="constrained")
    for axis, (title, values, colours, limits) in zip(axes, panels, strict=True):
        grid = values.reshape(round(y.size**0.5), -1)
        figure.colorbar(axis.imshow(grid, colours, clim=limits, interpolation="nearest"), shrink=0.9)
        axis.set(title=title, xticks=[], yticks=[])
    return figure


if __name__ == "__main__":
    plate = Plate()
    # The gradient of a mean over many points is small, so the objective is scaled up.
    info = nlp.solve(plate, obj_scaling_factor=plate.x0.size)
    draw(plate, info).savefig(sys.argv[1] if sys.argv[1:] else "plate_heating.png", dpi=90)
