"""The cheapest way to run a nine-bus AC grid, and the price of power at each bus, in CasADi.

The data are those of MATPOWER's case9, which credits the network to J. H. Chow (editor), Time-Scale
Modeling of Dynamic Networks with Applications to Power Systems, Springer, 1982.

python examples/power_flow.py [PICTURE.png]
"""

import sys

import casadi as ca
import numpy as np

import nlp

BASE = 100  # MVA
LOADS = {5: (90, 30), 7: (100, 35), 9: (125, 50)}  # bus: MW, MVAr
# bus: most MW, and the hourly cost as a polynomial in MW
GENERATORS = {1: (250, [0.11, 5, 150]), 2: (300, [0.085, 1.2, 600]), 3: (270, [0.1225, 1, 335])}
LINES = [  # from, to, series impedance, charging susceptance, most MVA
    (1, 4, 0.0576j, 0, 250),
    (4, 5, 0.017 + 0.092j, 0.158, 250),
    (5, 6, 0.039 + 0.17j, 0.358, 150),
    (3, 6, 0.0586j, 0, 300),
    (6, 7, 0.0119 + 0.1008j, 0.209, 150),
    (7, 8, 0.0085 + 0.072j, 0.149, 250),
    (8, 2, 0.0625j, 0, 250),
    (8, 9, 0.032 + 0.161j, 0.306, 250),
    (9, 4, 0.01 + 0.085j, 0.176, 250),
]


def problem():
    """The parameter multiplies every load. The first nine constraints balance real power at the buses."""
    angle, voltage, demand = ca.SX.sym("angle", 9), ca.SX.sym("voltage", 9), ca.SX.sym("demand")
    real, reactive = ca.SX.sym("real", 3), ca.SX.sym("reactive", 3)
    drawn, loading, cost = ca.SX.zeros(9, 2), [], 0
    for bus, load in LOADS.items():
        drawn[bus - 1, :] += demand * ca.DM(load).T / BASE
    for k, (bus, (_, polynomial)) in enumerate(GENERATORS.items()):
        drawn[bus - 1, :] -= ca.horzcat(real[k], reactive[k])
        cost += ca.polyval(ca.DM(polynomial), BASE * real[k])
    for start, end, impedance, charging, rating in LINES:
        g, b = (1 / impedance).real, (1 / impedance).imag
        for i, j in [(start - 1, end - 1), (end - 1, start - 1)]:
            both, lead = voltage[i] * voltage[j], angle[i] - angle[j]
            p = g * voltage[i] ** 2 - both * (g * ca.cos(lead) + b * ca.sin(lead))
            q = -(b + charging / 2) * voltage[i] ** 2 - both * (g * ca.sin(lead) - b * ca.cos(lead))
            drawn[i, :] += ca.horzcat(p, q)
            loading.append((p**2 + q**2) * (BASE / rating) ** 2)

    x, constraints = ca.vertcat(angle, voltage, real, reactive), ca.vertcat(ca.vec(drawn), *loading)
    return nlp.from_casadi(
        {"x": x, "p": demand, "f": cost, "g": constraints},
        x0=[0] * 9 + [1] * 9 + [1] * 3 + [0] * 3,
        lb=[0] + [-np.inf] * 8 + [0.9] * 9 + [0.1] * 3 + [-3] * 3,
        ub=[0] + [np.inf] * 8 + [1.1] * 9 + [most / BASE for most, _ in GENERATORS.values()] + [3] * 3,
        cl=[0] * 18 + [-np.inf] * 18,
        cu=[0] * 18 + [1] * 18,
        p=1,
    )


def follow_demand(grid, demands):
    """Solve for each demand in turn, starting from the last answer."""
    results, info = [], None
    for demand in demands:
        grid.p = demand
        info = nlp.solve(grid, warm_start=info, print_level=0)
        if info["status"] != 0:
            raise RuntimeError(f"at {demand} times the load: {info['status_msg'].decode()}")
        results.append(info)
    return results


def prices(info):
    """The multiplier of a bus's balance is the cost of one more MWh there."""
    return info["mult_g"][:9] / BASE


def draw(demands, results):
    import matplotlib.pyplot as plt

    total = np.array(demands) * sum(mw for mw, _ in LOADS.values())
    figure, (network, curves) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
    places = np.array(
        [(0, -2), (-2.2, 1.3), (2.2, 1.3), (0, -1), (1, -0.4), (1, 0.7), (0, 1.3), (-1, 0.7), (-1, -0.4)]
    )
    loadings, patch = results[-1]["g"][18:].reshape(-1, 2).max(1) ** 0.5, {"color": "w", "pad": 0.5}
    for (start, end, *_), loading in zip(LINES, loadings, strict=True):
        ends = places[[start - 1, end - 1]]
        network.plot(*ends.T, color="C3" if loading > 0.999 else "0.75", linewidth=6 * loading, zorder=0)
        network.text(*ends.mean(0), f"{loading:.0%}", ha="center", va="center", size=8, bbox=patch)
    buses = network.scatter(*places.T, 330, prices(results[-1]), cmap="Wistia", edgecolors="k")
    for bus, place in enumerate(places, 1):
        network.text(*place, bus, ha="center", va="center")
    network.set(title=f"Line loading at {total[-1]:.0f} MW", xlim=(-2.6, 2.6), ylim=(-2.3, 1.7))
    network.set_axis_off()
    figure.colorbar(buses, label="$/MWh")
    for bus in [*GENERATORS, *LOADS]:
        style, kind = ("--", "generator") if bus in GENERATORS else ("-", "load")
        curves.plot(total, [prices(info)[bus - 1] for info in results], style, label=f"bus {bus}, {kind}")
    curves.set(title="Prices part when a line is full", xlabel="demand, MW", ylabel="$/MWh")
    curves.legend(frameon=False)
    return figure


if __name__ == "__main__":
    demands = np.linspace(1, 2.1, 45)
    results = follow_demand(problem(), demands)
    print(f"The usual load costs {results[0]['obj_val']:.2f} $/h.")
    draw(demands, results).savefig(sys.argv[1] if sys.argv[1:] else "power_flow.png", dpi=90)
