"""How far out can a low-thrust craft get from Earth's orbit in 193 days, and end in a circular orbit?

The orbit-raising problem of Bryson and Ho, Applied Optimal Control, by trapezoidal collocation in JAX.
The unit of length is the radius of Earth's orbit, and the unit of time is 58.1 days.

python examples/orbit_transfer.py [PICTURE.png]
"""

import sys

import jax.numpy as jnp
import numpy as np

import nlp

DURATION, THRUST, MASS_FLOW = 3.32, 0.1405, 0.0749
EARTH = np.array([1.0, 0.0, 0.0, 1.0])


def rates(t, x):
    """x is the radius, the angle, the radial and tangential speeds, and the direction of the thrust."""
    r, _, u, v, outward, forward = x
    push = THRUST / (1 - MASS_FLOW * t)
    return [u, v / r, v**2 / r - 1 / r**2 + push * outward, -u * v / r + push * forward]


def problem(steps=200):
    t = np.linspace(0, DURATION, steps + 1)

    def constraints(x):
        state, slope = x[:4], jnp.stack(rates(t, x))
        defects = jnp.diff(state) - (slope[:, 1:] + slope[:, :-1]) * DURATION / (2 * steps)
        r, _, u, v = state[:, -1]
        circular = jnp.array([u, v**2 * r - 1])
        return state[:, 0] - EARTH, defects, circular, x[4] ** 2 + x[5] ** 2 - 1

    # Start by coasting along Earth's orbit. Only the last constraints, on the thrust, are inequalities.
    coast = np.stack(np.broadcast_arrays(1.0, t, 0.0, 1.0, 0.0, 0.5))
    cl = np.r_[np.zeros(4 * steps + 6), np.full(steps + 1, -np.inf)]
    lb = np.r_[0.5, np.full(5, -np.inf)][:, None]
    return nlp.from_jax(lambda x: -x[0, -1], coast, constraints, lb=lb, cl=cl, cu=0)


def draw(info):
    import matplotlib.pyplot as plt

    r, angle, _, _, outward, forward = info["x"].reshape(6, -1)
    place, thrust = r * np.exp(1j * angle), (outward + 1j * forward) * np.exp(1j * angle)
    figure, (sky, steering) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
    for radius, label, colour in [(1, "Earth's orbit", "C0"), (r[-1], f"Final orbit, {r[-1]:.3f} au", "C3")]:
        sky.add_patch(plt.Circle((0, 0), radius, fill=False, linestyle=":", color=colour))
        sky.text(0, radius + (0.06 if radius > 1 else -0.25), label, color=colour, ha="center")
    sky.plot(0, 0, "o", color="orange", markersize=12)
    sky.plot(place.real, place.imag, "k")
    arrows = slice(None, None, max(1, r.size // 20))
    sky.quiver(*np.array([place.real, place.imag, thrust.real, thrust.imag])[:, arrows], color="C2", scale=14)
    sky.set(aspect=1, xlim=(-1.7, 1.7), ylim=(-0.6, 1.8), title="Path and thrust", xlabel="au")
    degrees = np.degrees(np.unwrap(np.arctan2(outward, forward)))
    steering.plot(np.linspace(0, 58.1 * DURATION, r.size), degrees, "C2")
    steering.set(title="Thrust angle, outward from the horizon", xlabel="days", ylabel="degrees")
    return figure


if __name__ == "__main__":
    info = nlp.solve(problem())
    print(f"The final orbit has a radius of {-info['obj_val']:.4f} au.")
    draw(info).savefig(sys.argv[1] if sys.argv[1:] else "orbit_transfer.png", dpi=90)
