import numpy as np
import pytest

from linalg._dense_updates import SeparateSr1, self_scaled_bfgs


@pytest.mark.parametrize("seed", range(5))
def test_bfgs_stays_definite_and_meets_convex_pairs(seed):
    rng, B = np.random.default_rng(seed), np.eye(5)
    for _ in range(8):
        s = rng.standard_normal(5)
        self_scaled_bfgs(B, s, rng.uniform(-3, 1, 5) * s)
        assert np.linalg.eigvalsh(B)[0] > 0
        y = 0.05 * B @ s
        self_scaled_bfgs(B, s, y)
        np.testing.assert_allclose(B @ s, y, rtol=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_separate_matrices_recover_quadratics_and_their_sparsity(seed):
    rng, n = np.random.default_rng(seed), 6
    H = rng.standard_normal((3, n, n))
    H += H.transpose(0, 2, 1)
    H[0] = 0
    H[1, 2:] = H[1, :, 2:] = 0
    model = SeparateSr1(3, n)
    for k in range(n + 2):
        s = rng.standard_normal(n)
        model.update(s, H @ s, np.full((3, n), 1e-14))
        np.testing.assert_allclose([model.combined(e) @ s for e in np.eye(3)], H @ s, atol=1e-9)
        if k == 3:
            np.testing.assert_allclose(model.combined(np.array([5.0, 1, 0])), H[1], atol=1e-9)
    np.testing.assert_allclose(model.combined(np.array([1, 2, -3.0])), 2 * H[1] - 3 * H[2], atol=1e-7)
