"""What every engine promises, on every kind of pencil, against a dense eigendecomposition."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator
from subproblem_cases import KINDS, Case, make_case, optimal_value

import trsub
from linalg._augmented import AugmentedPencil
from linalg._plain import make_pencil
from trsub._registry import create

ENGINES = trsub.engines()
NEED_FACTORS = ("more-sorensen", "sigltr")
PENCILS = ("dense", "sparse", "operator", "doubly-augmented", "diagonal")
METRICS = ("identity", "diagonal", "full")


def pencil_and_case(form, kind, n, seed):
    """A pencil, and the same subproblem as dense matrices."""
    if form in ("doubly-augmented", "diagonal"):
        return augmented(form, kind, n, seed)
    case = make_case(kind, n, METRICS[(seed + n) % 3], seed)
    convert = {"dense": np.array, "sparse": sp.csr_array, "operator": aslinearoperator}[form]
    return make_pencil(convert(case.H), None if case.M is None else convert(case.M)), case


def augmented(norm, kind, n, seed):
    H, g, radius, _ = make_case(kind, n, "identity", seed)
    rng, m = np.random.default_rng(seed), (n + 1) // 2
    J, D = rng.standard_normal((m, n)), 10.0 ** rng.uniform(-3, 1, m)
    coupling = np.block([[2 * J.T @ (J / D[:, None]), J.T], [J, np.diag(D)]])
    HM = coupling + scipy.linalg.block_diag(H, np.zeros((m, m)))
    M = np.diag(np.r_[np.ones(n), D if norm == "diagonal" else np.zeros(m)])
    M = M if norm == "diagonal" else M + coupling
    g = np.r_[g, rng.standard_normal(m) * (kind != "no-gradient")]
    if kind.endswith("hard"):
        leftmost = scipy.linalg.eigh(HM, M)[1][:, 0]
        g -= (g @ leftmost) * (M @ leftmost)
    return AugmentedPencil.from_matrices(H, J, D, norm), Case(HM, g, radius, M)


def cauchy_value(H, g, radius, M):
    direction = -np.linalg.solve(M, g)
    slope, curvature = g @ direction, direction @ H @ direction
    if slope == 0:
        return 0.0
    length = radius / np.sqrt(-slope)
    length = min(length, -slope / curvature) if curvature > 0 else length
    return length * slope + 0.5 * length**2 * curvature


def check(engine, answer, case, radius, accuracy=1e-6):
    H, g, _, M = case
    M = np.eye(g.size) if M is None else M
    x = answer.step
    value, norm = g @ x + 0.5 * x @ H @ x, np.sqrt(x @ M @ x)
    best = optimal_value(H, g, radius, M)
    # Rounding H moves its eigenvalues, and so the value, by this much.
    noise = 1e-14 * abs(scipy.linalg.eigvalsh(H, M)).max() * radius**2 + 1e-90
    assert answer.converged
    assert norm <= radius * (1 + 1e-8)
    assert answer.norm == pytest.approx(norm, rel=1e-6, abs=0)
    assert abs(answer.value - value) <= 1e-6 * abs(best) + noise
    assert answer.multiplier >= 0
    wanted = cauchy_value(H, g, radius, M) if engine == "steihaug" else best
    assert value <= wanted + accuracy * abs(wanted) + noise


def combinations():
    return [(e, p) for e in ENGINES for p in PENCILS if not (e in NEED_FACTORS and p == "operator")]


@pytest.mark.parametrize(("engine", "form"), combinations())
def test_reaches_the_global_value(engine, form):
    for i, kind in enumerate(KINDS):
        for n in (1, 2, 5, 16):
            pencil, case = pencil_and_case(form, kind, n, seed=i + n + PENCILS.index(form))
            given = case.g.copy()
            check(engine, trsub.solve(pencil, case.g, case.radius, engine=engine), case, case.radius)
            assert np.array_equal(case.g, given)


@pytest.mark.parametrize(("engine", "form"), combinations())
def test_one_engine_serves_many_subproblems_and_radii(engine, form):
    solver = create(engine, trsub.Settings())
    for seed, kind in enumerate(KINDS):
        pencil, case = pencil_and_case(form, kind, 6, seed)
        if seed % 2 and pencil.can_factor and solver.uses_factors:
            pencil.factor(0.0)
        solver.prepare(pencil, case.g)
        for radius in case.radius * np.array([1.0, 0.3, 1e-3]):
            check(engine, solver.solve(radius), case, radius)
            if engine in NEED_FACTORS:
                assert pencil.held_factor is not None


@pytest.mark.parametrize("engine", ["more-sorensen", "sigltr", "gltr", "steihaug", "auto"])
def test_scales_far_from_one_and_from_the_last_subproblem(engine):
    solver = create(engine, trsub.Settings())
    for seed in range(64):
        h_scale, g_scale, radius = 10.0 ** np.random.default_rng(seed).uniform(-12, 12, 3)
        H, g, _, M = make_case(KINDS[seed % 8], 1 + seed % 7, METRICS[seed % 3], seed // 3)
        case = Case(h_scale * H, g_scale * g, radius, M)
        solver.prepare(make_pencil(case.H, M), case.g)
        check(engine, solver.solve(radius), case, radius)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_capped_engine_returns_its_best_step(engine):
    H, g, _, M = make_case("indefinite", 60, "diagonal", 1)
    H += 20 * M
    radius = 0.9 * np.sqrt((newton := np.linalg.solve(H, g)) @ M @ newton)
    radius *= 10 if engine == "steihaug" else 0.3
    result = trsub.solve(H, g, radius, M, engine, max_iter=1, tol=1e-12, preconditioner="none")
    x = result.step
    assert not result.converged
    assert result.iterations <= 1
    assert x @ M @ x <= radius**2 * (1 + 1e-9)
    assert result.value == pytest.approx(g @ x + 0.5 * x @ H @ x)
    assert result.value < 0


@pytest.mark.parametrize("engine", ENGINES)
def test_the_same_input_gives_the_same_bits(engine):
    first, second = (trsub.solve(*make_case("hard", 12, "full", 1), engine=engine) for _ in range(2))
    assert np.array_equal(first.step, second.step)


@pytest.mark.parametrize("engine", ENGINES)
def test_the_callback_follows_the_value_down(engine):
    seen = []
    result = trsub.solve(*make_case("indefinite", 30, "identity", 1), engine=engine, callback=seen.append)
    assert [point.iteration for point in seen] == sorted(point.iteration for point in seen)
    assert seen[-1].value == pytest.approx(result.value, rel=1e-6)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_checkpoint_can_stop_the_work(engine):
    def checkpoint():
        raise TimeoutError

    H, g, radius, M = make_case("indefinite", 30, "identity", 1)
    solver = create(engine, trsub.Settings(checkpoint=checkpoint))
    with pytest.raises(TimeoutError):
        solver.prepare(make_pencil(H, M), g)
        solver.solve(radius)


@pytest.mark.parametrize("engine", [name for name in ENGINES if name != "steihaug"])
def test_the_textbook_hard_case(engine):
    result = trsub.solve(np.diag([0.0, -20.0, 0.0]), [1.0, 0.0, -1.0], 1.0, engine=engine)
    assert result.value == pytest.approx(-10.05, rel=1e-7)
    assert result.multiplier == pytest.approx(20.0, rel=1e-7)


@pytest.mark.parametrize("engine", ENGINES)
def test_degenerate_subproblems(engine):
    flat = trsub.solve(np.zeros((2, 2)), [0.0, 0.0], 1.0, engine=engine)
    singular = trsub.solve(np.diag([1.0, 0.0]), [1.0, 0.0], 2.0, engine=engine)
    assert (flat.value, flat.converged, singular.converged) == (0.0, True, True)
    assert singular.value == pytest.approx(-0.5, rel=1e-7)
    assert max(flat.iterations, singular.iterations) <= 10


@pytest.mark.parametrize("engine", NEED_FACTORS)
def test_a_pencil_that_never_factors_ends_the_search(engine):
    pencil = make_pencil(np.eye(2))
    pencil._factor = lambda sigma: None
    result = trsub.solve(pencil, [3.0, 4.0], 1.0, engine=engine)
    assert not result.converged
    assert result.counts.factors <= 40
    assert result.step == pytest.approx([-0.6, -0.8])
