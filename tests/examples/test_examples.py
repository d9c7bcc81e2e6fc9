import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import spsolve

import nlp


def example(name, *needs):
    for module in needs:
        pytest.importorskip(module)
    return SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[2] / "examples" / f"{name}.py")))


@pytest.fixture
def assert_draws():
    pytest.importorskip("matplotlib").use("agg")
    import matplotlib.pyplot as plt

    def check(figure):
        figure.canvas.draw()
        assert len(np.unique(np.asarray(figure.canvas.buffer_rgba()))) > 100
        plt.close(figure)

    return check


def test_the_orbit_transfer_can_be_flown(assert_draws):
    orbit = example("orbit_transfer", "jax", "asdex")
    info = nlp.solve(orbit.problem(steps=60), print_level=0)
    assert info["status"] == 0
    assert -info["obj_val"] == pytest.approx(1.525, abs=2e-3)

    times, steering = np.linspace(0, orbit.DURATION, 61), info["x"].reshape(6, -1)[4:]

    def rates(t, state):
        return orbit.rates(t, [*state, *(np.interp(t, times, row) for row in steering)])

    r, _, u, v = solve_ivp(rates, (0, orbit.DURATION), orbit.EARTH, rtol=1e-7).y[:, -1]
    assert (r, u, v) == pytest.approx((1.525, 0, 1.525**-0.5), abs=5e-3)
    assert_draws(orbit.draw(info))


def test_the_heating_meets_the_adjoint_condition(assert_draws):
    heating = example("plate_heating")
    plate = heating.Plate(points=16)
    info = nlp.solve(plate, obj_scaling_factor=plate.x0.size, print_level=0)
    assert info["status"] == 0

    y, u = np.split(info["x"], 2)
    adjoint = spsolve(plate.conduction + sp.diags_array(3 * y**2), plate.target - y)
    assert plate.conduction @ y + y**3 == pytest.approx(u, abs=1e-6)
    assert u == pytest.approx(np.clip(adjoint / heating.PRICE, -heating.LIMIT, heating.LIMIT), abs=0.1)
    assert u.max() == pytest.approx(heating.LIMIT, rel=1e-4)
    assert_draws(heating.draw(plate, info))


def test_the_power_flow_has_the_known_cost_and_its_prices_are_marginal(assert_draws):
    power = example("power_flow", "casadi")
    demands = [1, 1.001, 2.1]
    usual, more, peak = results = power.follow_demand(power.problem(), demands)
    assert usual["obj_val"] == pytest.approx(5296.69, abs=0.01)

    load = np.array([power.LOADS.get(bus, (0, 0))[0] for bus in range(1, 10)])
    assert more["obj_val"] - usual["obj_val"] == pytest.approx(0.001 * load @ power.prices(usual), rel=5e-3)
    assert peak["g"][18:].max() == pytest.approx(1, abs=1e-6)
    assert_draws(power.draw(demands, results))
