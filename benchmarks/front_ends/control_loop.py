"""A closed loop of model-predictive control, beside CasADi's Ipopt and fatrop.

    python -m benchmarks control_loop [cart|reactor|drone ...]

Each solve starts from the last solution, moved on by one stage, and every solver gets its own warm-start
options. The plant is disturbed at each step. Times include the model's functions.
"""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

import nlp

SOLVES, STAGES, REPEATS = 100, 30, 3
INF = np.inf


class Plant(NamedTuple):
    rate: Callable[[Any, Any], Any]
    cost: Callable[[Any, Any], Any]
    start: list[float]
    state_limits: list[float]
    input_limits: list[float]
    period: float
    disturbance: float


def cart() -> Plant:
    """A pole to be caught and balanced on a cart, which has a short track and a weak motor."""

    def rate(x: Any, u: Any) -> Any:
        sin, cos = ca.sin(x[1]), ca.cos(x[1])
        push = (u[0] + 0.1 * sin * (0.8 * x[3] ** 2 - 9.81 * cos)) / (1 + 0.1 * sin**2)
        return ca.vertcat(x[2], x[3], push, (9.81 * sin - cos * push) / 0.8)

    def cost(x: Any, u: Any) -> Any:
        return 10 * x[0] ** 2 + 10 * x[1] ** 2 + 0.1 * ca.sumsqr(x[2:]) + 0.01 * u[0] ** 2

    return Plant(rate, cost, [0, 0.5, 0, 0], [1.5, INF, INF, INF], [12], 0.04, 0.005)


def reactor() -> Plant:
    """An exothermic stirred tank, to be held at its unstable steady state. Variables are deviations."""

    def rate(x: Any, u: Any) -> Any:
        share, heat = 0.5 + x[0], 350 + 10 * x[1]
        reaction = share * ca.exp(25 - 8750 / heat)
        return ca.vertcat(
            1 - share - reaction, (350 - heat + 209 * reaction + 2.09 * (300 + u[0] - heat)) / 10
        )

    def cost(x: Any, u: Any) -> Any:
        return 100 * x[0] ** 2 + x[1] ** 2 + 1e-3 * u[0] ** 2

    return Plant(rate, cost, [0.3, -2], [0.5, 3], [20], 0.05, 0.003)


def drone() -> Plant:
    """A planar drone that flies to the origin, with limits on its tilt, speed and two thrusts."""

    def rate(x: Any, u: Any) -> Any:
        thrust = 9.81 + u[0] + u[1]
        return ca.vertcat(x[3:], -thrust * ca.sin(x[2]), thrust * ca.cos(x[2]) - 9.81, 10 * (u[0] - u[1]))

    def cost(x: Any, u: Any) -> Any:
        return 5 * ca.sumsqr(x[:3]) + 0.5 * ca.sumsqr(x[3:]) + 0.1 * ca.sumsqr(u)

    return Plant(rate, cost, [4, -3, 0, 0, 0, 0], [INF, INF, 0.6, 2, 2, INF], [3, 3], 0.05, 0.005)


class Controller:
    """Multiple shooting with one Runge-Kutta step a stage, in the order of stages that fatrop needs."""

    def __init__(self, plant: Plant) -> None:
        self.nx, self.nu = nx, nu = len(plant.start), len(plant.input_limits)
        x, u, h = ca.SX.sym("x", nx), ca.SX.sym("u", nu), plant.period
        k1 = plant.rate(x, u)
        k2 = plant.rate(x + h / 2 * k1, u)
        k3 = plant.rate(x + h / 2 * k2, u)
        self.step = ca.Function(
            "step", [x, u], [x + h / 6 * (k1 + 2 * k2 + 2 * k3 + plant.rate(x + h * k3, u))]
        )
        z, measured = ca.SX.sym("z", STAGES * (nx + nu) + nx), ca.SX.sym("measured", nx)
        f, g = 10 * plant.cost(z[-nx:], ca.DM.zeros(nu)), []
        for at in range(0, STAGES * (nx + nu), nx + nu):
            x, u = z[at : at + nx], z[at + nx : at + nx + nu]
            f += plant.cost(x, u)
            g += [z[at + nx + nu : at + 2 * nx + nu] - self.step(x, u), *([] if at else [x - measured])]
        self.model = {"x": z, "p": measured, "f": f, "g": ca.vertcat(*g)}
        self.limit = np.r_[np.tile(plant.state_limits + plant.input_limits, STAGES), plant.state_limits]
        self.limit[:nx] = INF

    def moved_on(self, z: np.ndarray) -> np.ndarray:
        stage = self.nx + self.nu
        return np.r_[z[stage:], z[-stage:]]

    def multipliers_moved_on(self, y: np.ndarray) -> np.ndarray:
        """The second block is of the initial condition, and the first of the step that has been taken."""
        nx = self.nx
        return np.r_[y[2 * nx : 3 * nx], y[:nx], y[3 * nx :], y[-nx:]]


class Answer(NamedTuple):
    x: np.ndarray
    lam_x: np.ndarray
    lam_g: np.ndarray
    iterations: int
    success: bool


#: Solves from the measured state and a guess (x, lam_x, lam_g). What it returns is called off the clock.
Solve = Callable[..., Callable[[], Answer]]


def through_nlpsol(controller: Controller, solver: Any) -> Solve:
    def solve(measured: np.ndarray, z: np.ndarray, lam_x: np.ndarray, lam_g: np.ndarray) -> Any:
        limit = controller.limit
        r = solver(x0=z, p=measured, lbx=-limit, ubx=limit, lbg=0, ubg=0, lam_x0=lam_x, lam_g0=lam_g)
        return lambda: answer(r, solver.stats())

    def answer(r: Any, stats: dict[str, Any]) -> Answer:
        count = stats["fatrop"]["iterations_count"] if "fatrop" in stats else stats["iter_count"]
        x, lam_x, lam_g = (r[key].full().ravel() for key in ("x", "lam_x", "lam_g"))
        return Answer(x, lam_x, lam_g, count, stats["success"])

    return solve


def through_problem(controller: Controller) -> Solve:
    limit = controller.limit
    data = nlp.from_casadi(controller.model, 0, lb=-limit, ub=limit, cl=0, cu=0, p=0)
    problem = nlp.Problem(data.n, data.m, data, data.lb, data.ub, data.cl, data.cu)
    problem.add_option("print_level", 0)
    problem.add_option("warm_start_init_point", "yes")

    def solve(measured: np.ndarray, z: np.ndarray, lam_x: np.ndarray, lam_g: np.ndarray) -> Any:
        data.p = measured
        warm = (lam_g, np.maximum(-lam_x, 0), np.maximum(lam_x, 0)) if lam_g.any() else ()
        info = problem.solve(z, *warm)[1]
        return lambda: Answer(
            info["x"],
            info["mult_x_U"] - info["mult_x_L"],
            info["mult_g"],
            info["iter_count"],
            info["status"] == 0,
        )

    return solve


def solvers(controller: Controller) -> dict[str, Solve]:
    model, quiet = controller.model, {"print_time": False, "calc_lam_p": False}
    warm = {"print_level": 0, "warm_start_init_point": "yes"}
    near = {"mu_init": 1e-4, "warm_start_mult_bound_push": 1e-6}
    ipopt = quiet | {"ipopt": warm | near | {"sb": "yes", "warm_start_bound_push": 1e-6}}
    fatrop = quiet | {"structure_detection": "auto", "equality": [True] * model["g"].numel()}
    fatrop["fatrop"] = {"print_level": 0, "mu_init": 1e-4, "bound_push": 1e-4}
    return {
        "fatrop": through_nlpsol(controller, ca.nlpsol("s", "fatrop", model, fatrop)),
        "Ipopt": through_nlpsol(controller, ca.nlpsol("s", "ipopt", model, ipopt)),
        "nlp.nlpsol": through_nlpsol(controller, nlp.nlpsol("s", "ipopt", model, quiet | {"ipopt": warm})),
        "nlp.from_casadi": through_problem(controller),
    }


def closed_loop(plant: Plant, controller: Controller, solve: Solve) -> tuple[np.ndarray, ...]:
    """The seconds, iterations and success of each solve, and the cost that the plant ran up."""
    rng, state, nx = np.random.default_rng(0), np.array(plant.start, float), controller.nx
    z = np.r_[np.tile(np.r_[state, np.zeros(controller.nu)], STAGES), state]
    lam_x, lam_g = np.zeros(z.size), np.zeros(controller.model["g"].numel())
    seconds, iterations, success, cost = np.zeros((4, SOLVES))
    for k in range(SOLVES):
        began = time.perf_counter()
        answer = solve(state, z, lam_x, lam_g)
        seconds[k] = time.perf_counter() - began
        z, lam_x, lam_g, iterations[k], success[k] = answer()
        u = z[nx : nx + controller.nu]
        cost[k] = float(plant.cost(state, u))
        state = controller.step(state, u).full().ravel() + plant.disturbance * rng.standard_normal(nx)
        z, lam_x = controller.moved_on(z), controller.moved_on(lam_x)
        lam_g = controller.multipliers_moved_on(lam_g)
    return seconds, iterations, success, cost


def main() -> None:
    plants = {plant.__name__: plant for plant in (cart, reactor, drone)}
    for name in sys.argv[1:] or plants:
        plant = plants[name]()
        controller, fatrop = Controller(plant), 0.0
        print(f"{name:16} total ms  of fatrop  median ms  worst ms  iterations  solved  cost")
        each = solvers(controller)
        # In turns, so that a slow spell of the machine falls on all alike.
        rounds = [[closed_loop(plant, controller, solve) for solve in each.values()] for _ in range(REPEATS)]
        for label, runs in zip(each, zip(*rounds, strict=True), strict=True):
            ms, (_, iterations, success, cost) = 1e3 * np.min([run[0] for run in runs], axis=0), runs[0]
            fatrop = fatrop or ms.sum()
            print(
                f"{label:16} {ms.sum():8.1f} {ms.sum() / fatrop:10.2f} {np.median(ms):10.2f} {ms.max():9.2f}"
                f" {iterations.mean():11.1f} {success.sum():7.0f}  {cost.sum():.5g}"
            )


if __name__ == "__main__":
    main()
