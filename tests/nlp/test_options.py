"""Options, the option file and the log."""

import contextlib
import io
import logging
import re
import subprocess
import sys

import numpy as np
import pytest
from formula_problems import HS71_F, NO_HESSIAN, ROSENBROCK, formula, hs71, problem_of, run

import nlp
from nlp._options import Options, from_text


@pytest.fixture(autouse=True)
def empty_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("name", "value", "stored"),
    [
        ("tol", np.float32(0.5), 0.5),
        ("tol", 1, 1.0),
        ("max_wall_time", np.inf, np.inf),
        ("max_iter", np.int64(7), 7),
        ("max_iter", 1e4, 10000),
        ("max_iter", np.array(3), 3),
        ("print_level", False, 0),
        ("sb", True, True),
        ("sb", np.False_, False),
        ("sb", b"YES", True),
        ("hessian_approximation", "Limited-Memory", "limited-memory"),
        ("output_file", "Log.TXT", "Log.TXT"),
        ("ma57_pivtol", 1e-6, 1e-6),
        ("resto.tol", 1e-6, 1e-6),
    ],
)
def test_values_that_are_accepted(name, value, stored):
    options = Options()
    options.set(name.upper().encode(), value)
    assert (vars(options)[name], type(vars(options)[name])) == (stored, type(stored))


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("maxiter", 3, "did you mean 'max_iter'"),
        ("linear_solvr", "ma57", "did you mean 'linear_solver'"),
        (3, 3, "must be a string"),
        ("tol", 0, "a number > 0"),
        ("tol", np.nan, "not nan"),
        ("tol", "1e-8", "a number"),
        ("tol", [1e-8], "a number"),
        ("max_iter", 2.5, "an integer"),
        ("max_iter", np.inf, "an integer"),
        ("print_level", 13, "<= 12"),
        ("sb", "maybe", "yes or no"),
        ("mu_strategy", "adaptiv", "did you mean 'adaptive'"),
        ("engine", "sigltrr", "did you mean 'sigltr'"),
        ("algorithm", None, "auto, interior, lbfgs"),
    ],
)
def test_values_that_are_refused(name, value, words):
    with pytest.raises(TypeError, match=words):
        problem_of(hs71()).add_option(name, value)


def test_every_option_of_ipopt_is_known():
    pytest.importorskip("cyipopt")
    script = (
        "import cyipopt, types\n"
        "square = types.SimpleNamespace(objective=lambda x: x @ x, gradient=lambda x: 2 * x)\n"
        "p = cyipopt.Problem(1, 0, square)\n"
        "p.add_option('print_options_documentation', 'yes'); p.add_option('print_advanced_options', 'yes')\n"
        "p.solve([1.0])"
    )
    listing = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout
    defaults = re.findall(r'^([a-z]\w+)\s*(?:\S+ <=? +)?\(\s*"?([^")\s]*)"?\)', listing, re.MULTILINE)
    assert len(defaults) > 250
    for name, default in defaults:
        from_text(name, default)


def test_an_option_without_effect_is_mentioned_once(capsys):
    case = hs71()
    problem = problem_of(case, linear_solver="ma57", print_level=5)
    assert problem.solve(case.x0)[1]["status"] == problem.solve(case.x0)[1]["status"] == 0
    assert capsys.readouterr().out.count("linear_solver has no effect") == 1


def test_notices_reach_the_logger_when_nothing_is_printed(caplog, capfd):
    nlp.set_logging_level(logging.INFO)
    try:
        run(hs71(), linear_solver="ma57")
    finally:
        nlp.set_logging_level()
    assert caplog.messages == ["Note: Ipopt's option linear_solver has no effect here."]
    assert capfd.readouterr() == ("", "")


TEXT = "# limits\nmax_iter 2   # few\n\ntol 1e-7\n"


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode(),
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        TEXT.replace(" ", "\t").encode(),
        TEXT.replace("1e-7", "1D-7").encode(),
        TEXT.replace("few", "caf\xe9").encode("latin-1"),
        b'MAX_ITER = 2 tol\n"1d-7"',
        TEXT.encode() + b"max_iter 5",
    ],
)
def test_the_option_file_overrides_for_as_long_as_it_exists(content, tmp_path, capsys):
    case = hs71()
    problem = problem_of(case, max_iter=100, print_level=3, print_user_options=True)
    (tmp_path / "ipopt.opt").write_bytes(content)
    assert problem.solve(case.x0)[1]["iter_count"] == 2
    assert "tol = 1e-07" in capsys.readouterr().out
    (tmp_path / "ipopt.opt").unlink()
    assert problem.solve(case.x0)[1]["status"] == 0


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"tol 1e-8\nmax_itr 3", "line 2: unknown option 'max_itr'; did you mean 'max_iter'?"),
        (b"\ntol 0,001", "line 2: option tol takes a number > 0, not '0,001'"),
        (b"tol", "line 1: 'tol' has no value"),
        (b'output_file "a b', "line 1: a quotation mark"),
        ("tol 1".encode("utf-16-le"), "save the file as UTF-8"),
    ],
)
def test_a_bad_option_file_is_named_with_its_line(content, words, tmp_path):
    (tmp_path / "mine.opt").write_bytes(content)
    info = run(hs71(), option_file_name=tmp_path / "mine.opt")
    assert info["status"] == -12
    assert words in info["status_msg"].decode()


def logged(case, **options):
    with contextlib.redirect_stdout(io.StringIO()) as stream:
        info = run(case, **options)
    return info, stream.getvalue()


def iteration_lines(text):
    return [line.split() for line in text.splitlines() if re.match(r" *\d+r? *-?\d\.\d{7}e", line)]


@pytest.mark.parametrize("case", [hs71, lambda: formula(ROSENBROCK, [-1.2, 1], without=NO_HESSIAN)])
def test_the_log_follows_stdout_and_has_every_iteration(case, capfd):
    info, text = logged(case(), print_level=5)
    lines = iteration_lines(text)
    assert [int(line[0]) for line in lines] == list(range(info["iter_count"] + 1))
    assert {len(line) for line in lines} == {11}
    assert float(lines[-1][1]) == pytest.approx(info["obj_val"])
    assert f"Number of Iterations....: {info['iter_count']}\n" in text
    assert text.endswith("EXIT: Optimal Solution Found.\n")
    assert capfd.readouterr() == ("", "")


def test_print_levels():
    assert logged(hs71(), print_level=0, max_iter=1, linear_solver="ma57")[1] == ""
    assert logged(hs71(), print_level=1)[1] == ""
    assert "Raise max_iter" in logged(hs71(), print_level=1, max_iter=1)[1]
    summary = logged(hs71(), print_level=3, sb="yes")[1]
    assert re.search(r"fallbacks.*= 0", summary)
    assert "allshift" not in summary
    assert not iteration_lines(summary)
    thinned = iteration_lines(logged(hs71(), print_level=5, print_frequency_iter=3)[1])
    assert [line[0] for line in thinned[:2]] == ["0", "3"]


def test_output_file(tmp_path):
    info, text = logged(hs71(), output_file="run.log")
    assert text == ""
    assert float(iteration_lines((tmp_path / "run.log").read_text())[-1][1]) == pytest.approx(HS71_F)
    for append, exits in ((True, 2), (False, 1)):
        run(hs71(), output_file="run.log", file_append=append)
        assert (tmp_path / "run.log").read_text().count("EXIT") == exits
    info = run(hs71(), output_file="missing/run.log")
    assert info["status"] == -12
    assert b"missing/run.log" in info["status_msg"]
