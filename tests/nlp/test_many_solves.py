import multiprocessing
import os
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from unruly_problems import Nearest, Wells

import nlp
import trsub
from nlp._parallel.local import LocalPool
from trsub import _registry

VALUES = [3.0, -1.0, 0.5, 2.5, 1.0, 0.0]


def assert_only_these_failed(values, infos, failed):
    """The others are the serial results, bit for bit."""
    assert len(infos) == len(values)
    for value, info in zip(values, infos, strict=True):
        if value in failed:
            assert info["status"] == -100 and info["error"]
        else:
            serial = nlp.solve(Nearest(value), print_level=0)
            assert info["status"] == 0 and info["iter_count"] == serial["iter_count"]
            assert all(np.array_equal(info[key], serial[key]) for key in ("x", "mult_g", "mult_x_L"))


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.lists(st.integers(-5, 5).map(lambda k: k + 0.5), max_size=6))
def test_results_are_in_order(values):
    with ThreadPoolExecutor(3) as threads:
        infos = nlp.sweep(Nearest(), values, executor=threads)
    assert_only_these_failed(values, infos, ())
    assert [info["x"][0] for info in infos] == pytest.approx([min(p, 2) for p in values], abs=1e-6)


def test_local_workers_take_lambdas_and_outlive_failures():
    values = [*VALUES[:2], "crash", *VALUES[2:4], "raise", *VALUES[4:]]
    infos = nlp.sweep(lambda p: Nearest(p), values, workers=2)
    assert_only_these_failed(values, infos, ("crash", "raise"))
    assert b"worker process died" in infos[2]["status_msg"]
    assert "ZeroDivisionError: bad model" in infos[5]["error"]
    assert not multiprocessing.active_children()


@pytest.mark.parametrize(
    ("chosen", "expected"),
    [
        ({}, "1"),
        ({"OMP_NUM_THREADS": "2"}, "2"),
        ({"OMP_NUM_THREADS": "2", "OPENBLAS_NUM_THREADS": "3"}, "3"),
    ],
)
def test_local_workers_keep_the_users_number_of_blas_threads(chosen, expected, monkeypatch):
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    for name, value in chosen.items():
        monkeypatch.setenv(name, value)
    with LocalPool(1) as pool:
        assert pool.submit(os.getenv, "OPENBLAS_NUM_THREADS").result() == expected


def test_a_broken_process_pool_costs_one_solve():
    values = ["crash", *VALUES]
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
    with pool, pytest.warns(UserWarning, match="executor is broken"):
        assert_only_these_failed(values, nlp.sweep(Nearest, values, executor=pool), ("crash",))


def test_a_dask_cluster_that_loses_a_worker():
    distributed = pytest.importorskip("distributed")
    import dask

    values = [*VALUES, "crash", "raise", VALUES[0]]
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"}, silence_logs=50,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):  # fmt: skip
        executor = client.get_executor()
        infos = nlp.sweep(lambda p: Nearest(p), values, executor=executor)
        assert_only_these_failed(values, infos, ("crash", "raise"))
        assert b"KilledWorker" in infos[-3]["status_msg"]
        assert nlp.multistart(Wells(), 5, executor=executor)["x"] == pytest.approx(Wells.best)
        assert nlp.compare(Nearest(), executor=executor).rows[0]["solved"]
        with pytest.raises(TypeError, match="get_executor"):
            nlp.sweep(Nearest, VALUES, executor=client)


def test_a_registered_engine_goes_to_the_workers(monkeypatch):
    monkeypatch.setattr(_registry, "_registered", {})
    trsub.register("mine", lambda settings: _registry.create("gltr", settings))
    [info] = nlp.sweep(Nearest, [3.0], engine="mine", workers=1)
    assert info["status"] == 0 and info["counts"]["h_products"] > 0


def test_values_set_attributes_of_a_copy():
    problem = Nearest(5.0)
    infos = nlp.sweep(problem, [{"cu": [3.0]}, {"ub": [1.0, 9.0]}, {"p": 0.5}, {}], workers=0)
    assert [info["x"][0] for info in infos] == pytest.approx([3, 1, 0.5, 2], abs=1e-6)
    assert problem.p == 5 and problem.cu == 2 and not hasattr(problem, "ub")


def test_a_casadi_model_is_swept_over_its_parameters():
    ca = pytest.importorskip("casadi")
    x, p = ca.SX.sym("x"), ca.SX.sym("p")
    problem = nlp.from_casadi({"x": x, "p": p, "f": ca.exp(x) - p * x}, 0, p=1)
    with ThreadPoolExecutor(2) as threads:
        infos = nlp.sweep(problem, [2, 3, 4], executor=threads)
    assert [info["x"][0] for info in infos] == pytest.approx(np.log([2, 3, 4]))


def test_ctrl_c_keeps_what_was_finished():
    with pytest.raises(KeyboardInterrupt) as caught:
        nlp.sweep(Nearest, [1.0, "interrupt", 2.0], workers=0)
    first, *rest = caught.value.partial_result
    assert first["status"] == 0 and rest == [None, None]


@pytest.mark.parametrize("progress", [True, False, None])
def test_only_the_bar_is_printed(capsys, progress):
    nlp.sweep(Nearest, VALUES, workers=0, progress=progress)
    out, err = capsys.readouterr()
    assert out == "" and ("0/6" in err) == bool(progress)


@pytest.mark.parametrize("sense", [1.0, -1.0])
def test_multistart_finds_the_better_well(sense):
    best = nlp.multistart(Wells(sense), 6, workers=0)
    assert best["x"] == pytest.approx(Wells.best) and best["runs"][0]["x"] > 0
    first, *drawn = (run["x0"][0] for run in best["runs"])
    assert first == 1 and sorted((np.array(drawn) + 2) // 0.8) == [0, 1, 2, 3, 4]
    assert [run["x0"][0] for run in nlp.multistart(Wells, 6, workers=0)["runs"]] == [first, *drawn]
    assert "6 runs, of which 6 converged" in repr(best)


def test_multistart_prefers_a_converged_run_and_else_a_feasible_one():
    best = nlp.multistart(Nearest(9.0), [[9, 1], [np.nan, 0], [-3, 1]], max_iter=0, workers=0)
    assert best["status"] == -1 and best["x"][0] == -3
    assert nlp.multistart(Nearest(), [[np.nan, 0], [-3, 1]], workers=0)["status"] == 0


def test_mistakes_are_raised_before_any_solve():
    locked = Nearest()
    locked.lock = threading.Lock()
    for call, error, words in [
        (lambda: nlp.sweep(Nearest, VALUES, toll=1), TypeError, "tol"),
        (lambda: nlp.sweep(Nearest, VALUES, engine="glrt"), ValueError, "gltr"),
        (lambda: nlp.sweep(Nearest(), [{"q": 1}]), ValueError, "no attribute 'q'"),
        (lambda: nlp.sweep(Nearest(), {"p": VALUES}), TypeError, "each solve"),
        (lambda: nlp.sweep(SimpleNamespace(x0=[1]), VALUES), TypeError, "no objective"),
        (lambda: nlp.sweep(locked, VALUES), TypeError, "another process"),
        (lambda: nlp.sweep(Nearest, VALUES, workers=-1), ValueError, "workers"),
        (lambda: nlp.sweep(Nearest, VALUES, workers=1, executor=ThreadPoolExecutor()), ValueError, "both"),
        (lambda: nlp.multistart(Nearest(), 0), ValueError, "at least 1"),
        (lambda: nlp.multistart(Nearest(), [[1, 2, 3]]), ValueError, r"\(k, 2\)"),
        (lambda: nlp.multistart(Nearest(), spread=0), ValueError, "spread"),
    ]:
        with pytest.raises(error, match=words):
            call()
