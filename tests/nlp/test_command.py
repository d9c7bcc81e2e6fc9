import json
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import nlp
from nlp._cli import main
from nlp._options import Options

ROOT = Path(__file__).parents[2]

MODELS = """
import os, sys
import numpy as np
from beside_models import CENTRE

class Bowl:
    x0 = [3.0, 3.0]
    lb = [0.0, 0.0]
    def objective(self, x): return float((x - CENTRE) @ (x - CENTRE))
    def gradient(self, x): return 2 * (x - CENTRE)
    def hessian(self, x, lagrange, factor): return factor * np.array([2.0, 0.0, 2.0])

class Infeasible(Bowl):
    cl, cu = [-2.0], [-1.0]
    def constraints(self, x): return [x[0] + x[1]]
    def jacobian(self, x): return [1.0, 1.0]

class Noisy(Bowl):
    def objective(self, x):
        print("from Python")
        os.write(1, b"from elsewhere")
        return super().objective(x)

class Broken(Bowl):
    def gradient(self, x): return {}["key"]

class Interrupted(Bowl):
    def hessian(self, *args): raise KeyboardInterrupt

class Undefined(Bowl):
    def objective(self, x): return np.nan

class Exits(Bowl):
    def objective(self, x): sys.exit(0)

class Crossed(Bowl):
    ub = [-1.0, 1.0]

class ShortBounds(Bowl):
    lb = [0.0, 0.0, 0.0]

class Informed(Bowl):
    x_scaling, mult_x_L = [1.0, 2.0], [0.0, 4.0]

class NoStart(Bowl):
    x0 = None

bowl = Bowl()
def make(): return Bowl()
def needs(size): return Bowl()
def leaves(): sys.exit(0)

if __name__ == "__main__":
    raise RuntimeError
"""


@pytest.fixture
def allshift(capfd, tmp_path, monkeypatch):
    (tmp_path / "models.py").write_text(MODELS)
    (tmp_path / "beside_models.py").write_text("CENTRE = [1.0, -2.0]")
    (tmp_path / "unfinished.py").write_text("x = (")
    (tmp_path / "garbage.nl").write_text("not a model")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))

    def run(line):
        return main(line.split()), *capfd.readouterr()

    return run


def strict_json(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def test_hs71(allshift):
    code, out, err = allshift("solve HS71")
    assert (code, err) == (0, "")
    assert re.search(r"^objective +17\.0140173$", out, re.MULTILINE)
    assert "inf_pr" in out


def test_json_holds_the_whole_result(allshift):
    code, out, err = allshift("solve HS71 --json")
    result = strict_json(out)
    assert (code, err) == (0, "")
    assert (result["format_version"], result["success"], result["status"]) == (1, True, 0)
    assert result["obj_val"] == pytest.approx(17.0140173)
    assert result["x"] == pytest.approx([1, 4.7429996, 3.8211500, 1.3794083])
    assert result["mult_g"] == pytest.approx([0.1614686, -0.5522937], rel=1e-5)


@pytest.mark.parametrize(
    "line", ["HS71 max_iter=2 --json", "HS71 --json MAX_ITER=2", "--option max_iter=2 HS71 --json tol=1d-9"]
)
def test_options_may_stand_anywhere(allshift, line):
    code, out, _ = allshift(f"solve {line}")
    result = strict_json(out)
    assert (code, result["success"], result["status"], result["iter_count"]) == (1, False, -1, 2)


@pytest.mark.parametrize("name", ["bowl", "Bowl", "make"])
def test_an_object_a_class_or_a_function(allshift, name):
    code, out, _ = allshift(f"solve models.py:{name} --json")
    assert code == 0
    assert strict_json(out)["x"] == pytest.approx([1, 0], abs=1e-6)


def test_scaling_and_multipliers_wait_for_their_options(allshift):
    options = ["nlp_scaling_method=user-scaling", "warm_start_init_point=yes"]
    unused = allshift("solve models.py:Informed")[1]
    assert all(option in unused for option in options)
    code, used, _ = allshift(f"solve models.py:Informed {' '.join(options)}")
    assert code == 0 and "Note" not in used


def test_other_output_stays_out_of_the_json(allshift):
    code, out, err = allshift("solve models.py:Noisy --json print_level=5")
    assert code == 0 and strict_json(out)["success"]
    assert "from Python" in err and "from elsewhere" in err and "EXIT" in err


@pytest.mark.parametrize(
    ("name", "expected", "status"),
    [
        ("Infeasible", 1, 2),
        ("Undefined", 1, -13),
        ("Broken", 1, -100),
        ("Crossed", 2, -11),
        ("Interrupted", 130, 5),
    ],
)
def test_a_failed_solve_still_reports(allshift, name, expected, status):
    code, out, _ = allshift(f"solve models.py:{name} --json")
    assert (code, strict_json(out)["status"]) == (expected, status)


def test_an_error_in_a_callback_is_located(allshift):
    code, out, err = allshift("solve models.py:Broken print_level=0")
    line = MODELS[: MODELS.index('{}["key"]')].count("\n") + 1
    assert code == 1 and "exception" in out
    assert err.endswith(f"models.py, line {line}, in gradient: KeyError: 'key'\n")


def test_a_callback_that_exits_is_no_success(allshift):
    code, _, err = allshift("solve models.py:Exits")
    assert code != 0 and "SystemExit" in err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("", "commands:"),
        ("slove HS71", "did you mean 'solve'"),
        ("HS71", "allshift solve HS71"),
        ("solve", "required: problem"),
        ("solve HS71 --jsn", "--jsn"),
        ("solve HS711", "nearest are HS71"),
        ("solve HS71 tol", "NAME=VALUE"),
        ("solve HS71 max_itr=3", "did you mean 'max_iter'"),
        ("solve HS71 tol=small", "takes a number"),
        ("solve absent.py:p", "no file absent.py"),
        ("solve absent.nl", "cannot read absent.nl"),
        ("solve garbage.nl", "garbage.nl"),
        ("solve model.mod", "FILE.py:OBJECT"),
        ("solve models.py", "models.py:problem"),
        ("solve models.py:bowll", "did you mean 'bowl'"),
        ("solve models.py:needs", "'size'"),
        ("solve models.py:leaves", "SystemExit"),
        ("solve models.py:NoStart", "no x0"),
        ("solve models.py:CENTRE", "no objective"),
        ("solve models.py:ShortBounds", "lb"),
        ("solve unfinished.py:p", "SyntaxError"),
        ("options tlo", "did you mean 'tol'"),
    ],
)
def test_mistakes_are_explained(allshift, line, words):
    code, out, err = allshift(line)
    assert (code, out) == (2, "")
    assert words in err and "Traceback" not in err


def test_list(allshift):
    assert re.search(r"^HS71 +4 +2 +17\.0140173$", allshift("list")[1], re.MULTILINE)
    assert len(strict_json(allshift("list --json")[1])["problems"]) == 125


def test_each_option_is_listed_as_it_can_be_typed(allshift):
    settings = [line for line in allshift("options")[1].splitlines() if not line.startswith(" ")]
    assert {line.partition("=")[0] for line in settings} == set(Options.declared)
    assert allshift(f"solve HS71 {' '.join(settings)}")[0] == 0
    assert "more-sorensen" in strict_json(allshift("options engine --json")[1])["options"][0]["takes"]


@pytest.mark.parametrize("command", ["", "solve", "compare", "list", "options"])
def test_help(allshift, command):
    code, out, _ = allshift(f"{command} --help")
    assert code == 0 and out.startswith(f"usage: allshift {command}")


def test_the_version_is_the_projects(allshift):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert allshift("--version")[:2] == (0, f"allshift {project.get('version', nlp.__version__)}\n")


def test_the_ampl_protocol_is_reached(allshift):
    code, out, _ = allshift("-v")
    assert code == 0 and nlp.__version__ in out


@pytest.mark.skipif(sys.platform == "win32", reason="Windows reports a closed pipe as EINVAL")
@pytest.mark.parametrize("line", ["options", "solve HS71"])
def test_a_closed_pipe_ends_it_quietly(line):
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "w") as pipe:
        command = [sys.executable, "-m", "nlp", *line.split()]
        done = subprocess.run(command, stdout=pipe, stderr=subprocess.PIPE, check=False)
    assert (done.returncode, done.stderr) == (141, b"")


def test_an_nl_file_that_maximises(allshift):
    header = [
        "g3 1 1 0",
        "1 0 1 0 0",
        "0 1",
        "0 0",
        "0 1 0",
        "0 0 0 1",
        "0 0 0 0 0",
        "0 1",
        "0 0",
        "0 0 0 0 0",
    ]
    four_x_less_its_square = ["O0 1", "o16", "o5", "v0", "n2", "b", "3", "k0", "G0 1", "0 4"]
    Path("hill.nl").write_text("\n".join([*header, *four_x_less_its_square, ""]))
    code, out, _ = allshift("solve hill.nl --json")
    result = strict_json(out)
    assert code == 0
    assert [*result["x"], result["obj_val"]] == pytest.approx([2, 4])

    assert allshift("hill -AMPL print_level=0")[0] == 0
    assert Path("hill.sol").exists()
