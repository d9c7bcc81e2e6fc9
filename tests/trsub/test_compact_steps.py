"""Each step against dense linear algebra on the full matrix B, which knows nothing of projections."""

from types import SimpleNamespace

import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
from quasi_newton_reference import dense_update, random_pairs

from linalg._compact import CompactMatrix
from trsub._compact import STEPS, CompactModel
from trsub._compact.steps import nearly_exact

N = 24
cases = pytest.mark.parametrize(("seed", "rows"), [(seed, rows) for seed in range(4) for rows in (0, 5)])
radii = pytest.mark.parametrize("radius", [1e-3, 0.7, 2.0, 1e3])
updates = pytest.mark.parametrize("update", ["bfgs", "sr1"])


def subproblem(seed, rows, update="bfgs"):
    rng = np.random.default_rng(seed)
    A, g = rng.standard_normal((rows, N)), rng.standard_normal(N)
    Z = scipy.linalg.null_space(A) if rows else np.eye(N)
    pairs, matrix = random_pairs(rng, N, 6, update, Z @ Z.T), CompactMatrix(N, 4, update)
    for s, y in pairs:
        matrix.append(s, Z @ (y @ Z))
    B = dense_update(pairs[-4:], matrix.delta, N, update)
    return SimpleNamespace(A=A, g=g, Z=Z, B=B, model=CompactModel(matrix, Z @ (g @ Z)))


def kkt_step(p, sigma):
    m = len(p.A)
    kkt = np.block([[p.B + sigma * np.eye(N), p.A.T], [p.A, np.zeros((m, m))]])
    return np.linalg.solve(kkt, np.r_[-p.g, np.zeros(m)])[:N]


def ball_step(step_at, least, radius):
    """Outside the hard case: the step for the shift at which it has the radius as its length."""
    if least > 0 and np.linalg.norm(step_at(0)) <= radius:
        return step_at(0)
    low = max(0, -least) * (1 + 1e-11)
    return step_at(scipy.optimize.brentq(lambda t: np.linalg.norm(step_at(t)) - radius, low, 1e7, xtol=1e-15))


def check(p, step, expected):
    s = p.model.vector(step)
    np.testing.assert_allclose(s, expected, atol=1e-7 * np.linalg.norm(expected))
    assert step.value == pytest.approx(p.g @ s + s @ p.B @ s / 2, rel=1e-8)


@cases
def test_newton(seed, rows):
    p = subproblem(seed, rows)
    check(p, p.model.newton(), kkt_step(p, 0))
    assert p.model.newton().norm == pytest.approx(np.linalg.norm(kkt_step(p, 0)))


@cases
@radii
@updates
def test_euclidean_steps(seed, rows, radius, update):
    p = subproblem(seed, rows, update)
    expected = ball_step(lambda sigma: kkt_step(p, sigma), np.linalg.eigvalsh(p.Z.T @ p.B @ p.Z)[0], radius)
    check(p, STEPS["euclidean"](p.model, radius), expected)
    if update == "bfgs":
        check(p, nearly_exact(p.model, radius, tolerance=1e-12), expected)
        loose = STEPS["nearly-exact"](p.model, radius)
        assert np.linalg.norm(p.model.vector(loose)) <= radius * (1 + 1e-10)
        assert loose.value <= 0.95 * (p.g @ expected + expected @ p.B @ expected / 2)


@cases
@radii
@updates
@pytest.mark.parametrize("name", ["shape-inf", "shape-2"])
def test_shape_changing_steps(seed, rows, radius, update, name):
    p = subproblem(seed, rows, update)
    matrix = p.model.matrix
    values = np.linalg.eigvalsh(p.Z.T @ p.B @ p.Z)
    # SR1 leaves the eigenvalue delta on part of the range of V, where the eigenvectors are a free choice.
    P = matrix.combine(matrix.spectrum().basis)
    curvatures = np.diag(P.T @ p.B @ P)
    distinct = ~np.isclose(values, matrix.delta)
    np.testing.assert_allclose(curvatures[~np.isclose(curvatures, matrix.delta)], values[distinct], atol=1e-8)
    np.testing.assert_allclose(p.Z @ (p.Z.T @ p.B @ P), P * curvatures, atol=1e-8)
    slopes, rest = p.g @ P, p.model.g - P @ (p.g @ P)
    if name == "shape-2":
        v = ball_step(lambda sigma: -slopes / (curvatures + sigma), curvatures[0], radius)
    else:
        candidates = [np.full(8, radius), np.full(8, -radius), np.clip(-slopes / curvatures, -radius, radius)]
        v = np.choose(
            np.argmin([c * slopes + curvatures * c * c / 2 for c in candidates], axis=0), candidates
        )
    step = STEPS[name](p.model, radius)
    orthogonal = rest * -min(1 / matrix.delta, radius / np.linalg.norm(rest))
    check(p, step, P @ v + orthogonal)
    inside = np.linalg.norm(v, np.inf if name == "shape-inf" else 2)
    assert step.norm == pytest.approx(max(inside, np.linalg.norm(orthogonal)))


@cases
@pytest.mark.parametrize("fraction", [0.01, 0.5, 0.7, 0.8, 0.99, 2])
def test_double_dogleg(seed, rows, fraction):
    p = subproblem(seed, rows)
    g, newton = p.model.g, kkt_step(p, 0)
    radius = fraction * np.linalg.norm(newton)
    tau = 0.2 + 0.8 * (g @ g) ** 2 / (-(g @ newton) * (g @ p.B @ g))
    knots = np.array([0 * g, -g * (g @ g) / (g @ p.B @ g), tau * newton, newton])

    def path(t):
        return np.array([np.interp(t, range(4), column) for column in knots.T])

    t = scipy.optimize.brentq(lambda t: np.linalg.norm(path(t)) - radius, 0, 3) if fraction < 1 else 3
    check(p, STEPS["dogleg"](p.model, radius), path(t))


@pytest.mark.parametrize("name", ["euclidean", "shape-2", "shape-inf"])
def test_hard_case(name):
    matrix = CompactMatrix(3, 2, "sr1")
    matrix.append(np.array([0.0, 1, 0]), np.array([0.0, -20, 0]))
    model = CompactModel(matrix, np.array([1.0, 0, -1]))
    step = STEPS[name](model, 1.0)
    s = model.vector(step)
    assert step.value == pytest.approx(model.g @ s + s @ np.diag([1, -20, 1]) @ s / 2)
    assert step.value == pytest.approx(-10 - 1 / 21 if name == "euclidean" else -9.5 - np.sqrt(2))


def test_the_gram_matrix_stays_true_at_two_passes_an_iteration(monkeypatch):
    n, passes = 2000, []
    curvatures, x = np.linspace(1, 300, n), np.ones(n)
    model = CompactModel(CompactMatrix(n, 5), curvatures * x)
    for name in ("inner", "combine"):
        method = getattr(model.matrix, name)
        monkeypatch.setattr(model.matrix, name, lambda v, method=method: passes.append(1) or method(v))
    for k in range(60):
        step = list(STEPS.values())[k % 5](model, 0.2 * np.linalg.norm(x))
        s = model.vector(step)
        x = x + s
        assert model.advance(s, curvatures * x, step)
    assert len(passes) <= 2 * 60 + 6
    V = model.matrix.combine(np.eye(10))
    lengths = np.linalg.norm(V, axis=0)
    assert np.abs((model.matrix.gram - V.T @ V) / np.outer(lengths, lengths)).max() < 1e-9
    np.testing.assert_allclose(model.Vg / lengths, model.g @ V / lengths, atol=1e-12 * np.sqrt(model.gg))


def test_a_wrong_gram_matrix_is_noticed():
    n = 2000
    curvatures, x = np.linspace(1, 300, n), np.ones(n)
    model = CompactModel(CompactMatrix(n, 5), curvatures * x)
    for k in range(4):
        step = STEPS["shape-inf"](model, 1.0)
        s = model.vector(step)
        x = x + s
        assert model.gram_refreshes == 0
        model.matrix.gram[:] *= 1 + 1e-6 * (k == 3)
        model.advance(s, curvatures * x, step)
    assert model.gram_refreshes == 1
