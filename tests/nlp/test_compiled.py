"""The compiled modules against their Python source, and what compiling a class must not break."""

import json
import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hs_problems
import nlp
from linalg import AugmentedPencil, Counts, _library

ROOT = Path(__file__).parents[2]
SOLVE_SOME = """
import json, hs_problems, nlp
from nlp._interior import search
runs = [("HS%d" % k, {}) for k in (1, 15, 25, 38, 44, 54, 59, 71, 97, 106, 116)]
runs += [("HS71", {"preset": "published"}), ("HS100", {"hessian_approximation": "limited-memory"})]
infos = [nlp.solve(hs_problems.load(name), print_level=0, **options) for name, options in runs]
print(json.dumps([search.__file__, [(info["x"].tolist(), info["counts"]) for info in infos]]))
"""


def solve_some(interpreted):
    environment = os.environ | {"ALLSHIFT_INTERPRETED": interpreted}
    return json.loads(subprocess.check_output([sys.executable, "-c", SOLVE_SOME], env=environment, cwd=ROOT))


def test_the_source_takes_the_same_steps_as_the_compiled_code():
    (library, compiled), (source, interpreted) = solve_some("0"), solve_some("1")
    assert library == _library.__file__
    assert source.endswith("search.py")
    for (x, counts), (expected_x, expected_counts) in zip(compiled, interpreted, strict=True):
        assert counts == expected_counts
        assert_allclose(x, expected_x, rtol=1e-9, atol=1e-12)


def test_no_module_of_the_library_is_taken_from_its_source():
    assert {sys.modules[name].__file__ for name in _library.MODULES} == {_library.__file__}


def test_what_the_first_release_pickled_still_works():
    """HS71 with max_iter=3, before a solve; its info after one; and a result of trsub.solve."""
    stored = pickle.loads(Path(__file__).with_name("released.pickle").read_bytes())
    assert (stored["info"]["status"], stored["info"]["iter_count"]) == (-1, 3)
    assert (stored["result"].counts.factors, stored["result"].counts.solves) == (1, 1)
    problem, start = stored["problem"], [1, 5, 5, 1]
    assert problem.solve(start)[1]["iter_count"] == 3
    problem.add_option("max_iter", 100)
    assert problem.solve(start)[1]["obj_val"] == pytest.approx(17.0140173)


def test_counts_pickle():
    counts = Counts(*range(1, 14))
    assert pickle.loads(pickle.dumps(counts)) == counts != Counts()


@pytest.mark.parametrize(
    "convert",
    [
        lambda v: v.astype(">f8"),
        lambda v: v.astype(np.float32),
        lambda v: np.repeat(v, 2)[::2],
        lambda v: v.reshape(-1, 1),
        lambda v: np.ma.array(v),
    ],
)
def test_arrays_off_the_quick_path_are_read_alike(convert):
    case = hs_problems.load("HS71")
    vectors = case.lb, case.ub, case.cl, case.cu, case.x0
    found = []
    for *bounds, x0 in (vectors, [convert(np.asarray(v, float)) for v in vectors]):
        problem = nlp.Problem(case.n, case.m, case, *bounds)
        problem.add_option("print_level", 0)
        found.append(problem.solve(x0)[0])
    assert np.array_equal(*found)


def test_a_pencil_refuses_to_be_factored_while_it_is_being_factored():
    n, refusals = 2500, []
    H = np.random.default_rng(0).standard_normal((n, n))
    blocks = AugmentedPencil.from_matrices(H + H.T + 200 * np.eye(n), np.eye(1, n), [1.0]).blocks

    def checkpoint():
        with pytest.raises(RuntimeError, match="in use"):
            pencil.factor(2.0)
        refusals.append(1)

    pencil = AugmentedPencil(blocks, checkpoint=checkpoint)
    assert pencil.factor(1.0) is not None
    assert refusals
