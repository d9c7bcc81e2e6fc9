"""Textbook dense quasi-Newton matrices, and awkward constraint matrices, for the L-BFGS tests."""

import numpy as np
import scipy.sparse as sp


def dense_update(pairs, delta, n, update):
    B = delta * np.eye(n)
    for s, y in pairs:
        Bs = B @ s
        if update == "bfgs":
            B += np.outer(y, y) / (s @ y) - np.outer(Bs, Bs) / (s @ Bs)
        else:
            B += np.outer(y - Bs, y - Bs) / ((y - Bs) @ s)
    return B


def random_pairs(rng, n, count, update, projector=None):
    """Pairs that no one matrix explains, with s'y > 0 for BFGS, and every s in the projector's range."""
    pairs = []
    for _ in range(count):
        s = rng.standard_normal(n) * 10 ** rng.uniform(-2, 2)
        s = s if projector is None else projector @ s
        pairs.append((s, rng.uniform(0.2 if update == "bfgs" else -4, 5, n) * s))
    return pairs


def incidence(rng, nodes, arcs):
    """A connected network. Its rows sum to zero."""
    tails = np.r_[np.arange(nodes - 1), rng.integers(nodes, size=arcs - nodes + 1)]
    heads = (tails + np.r_[np.ones(nodes - 1, int), rng.integers(1, 9, arcs - nodes + 1)]) % nodes
    signs = np.repeat([1.0, -1.0], arcs)
    return sp.csr_array((signs, (np.r_[tails, heads], np.tile(np.arange(arcs), 2))), shape=(nodes, arcs))


def awkward_matrix(kind, rng):
    network = incidence(rng, 90, 200)
    if kind == "network":
        return network
    if kind == "dense columns":
        return sp.hstack([network, sp.csr_array(rng.standard_normal((90, 3)))], format="csr")
    if kind == "rows only in dense columns":
        sparse = sp.vstack([network, sp.csr_array((2, 200))])
        return sp.hstack([sparse, sp.csr_array(rng.standard_normal((92, 3)))], format="csr")
    if kind == "repeated, empty and scaled rows":
        rows = sp.vstack([network, network[:20] + network[5:25], sp.csr_array((2, 200))])
        return sp.csr_array(sp.diags_array(10 ** rng.uniform(-4, 4, 112)) @ rows)
    if kind == "more rows than columns":
        return sp.csr_array(rng.standard_normal((30, 5)) @ rng.standard_normal((5, 12)))
    assert kind == "second differences"
    return sp.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(298, 300), format="csr")


AWKWARD = (
    "network",
    "dense columns",
    "rows only in dense columns",
    "repeated, empty and scaled rows",
    "more rows than columns",
    "second differences",
)
