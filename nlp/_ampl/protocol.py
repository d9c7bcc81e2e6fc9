"""The command line by which a modelling system calls a solver: `allshift stub -AMPL [name=value ...]`."""

from __future__ import annotations

import contextlib
import os
import re
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from nlp._ampl.problem import NlProblem
from nlp._ampl.reader import load
from nlp._ampl.solution import RESULT_CODES, solution_text
from nlp._front.problem import problem_from
from nlp._options import Options, from_text
from nlp._options.values import allowed
from nlp._status import Status
from nlp._version import __version__

_ENVIRONMENT = "allshift_options"
#: Keywords that Ipopt's AMPL interface adds to its options. Those that map to None change nothing here.
_KEYWORDS = {"outlev": "print_level", "maxit": "max_iter", "wantsol": None, "halt_on_ampl_error": None}
_PHRASE = re.compile(r"""([^\s=]+)\s*=?\s*(?:"([^"]*)"|'([^']*)'|([^\s"']\S*))?""")


def main(argv: Sequence[str]) -> int:
    """Returns 0 if a .sol file was written, whatever it says, and otherwise 1."""
    if list(argv) == ["-v"]:
        print(f"allshift {__version__}")
        return 0
    if list(argv) == ["-="]:
        for name, option in sorted(Options.declared.items()):
            print(f"{name}  {option.meaning} Takes {allowed(option)}; the default is {option.default!r}.")
        return 0
    try:
        words = [word for word in argv if word not in ("-AMPL", "-s", "-e", "--")]
        if not words:
            raise ValueError("no model was named; the usage is: allshift model.nl -AMPL [name=value ...]")
        stub = words[0] if Path(words[0] + ".nl").exists() else words[0].removesuffix(".nl")
        options = _options(words[1:])
        problem = load(stub + ".nl")
        info = _solve(problem, options)
        message = f"allshift {__version__}: {info['status_msg'].decode()}"
        text = solution_text(problem, info, message, _result_code(problem, info))
        Path(stub + ".sol").write_text(text, encoding="ascii", errors="replace")
    except (OSError, ValueError) as error:
        print(f"allshift: {error}", file=sys.stderr)
        return 1
    except MemoryError as error:
        print(f"allshift: there is not enough memory for the model: {error}", file=sys.stderr)
        return 1
    return 0


def _options(arguments: Sequence[str]) -> dict[str, Any]:
    """Those of the environment, overridden by those of the arguments."""
    options = {}
    for keyword, text in (*_from_environment(), *_from_arguments(arguments)):
        if text is None:
            raise ValueError(f"option {keyword} has no value; write {keyword}=value")
        # Pyomo scripts mark with OF_ the options that Ipopt takes only from a file.
        word = keyword.removeprefix("OF_").lower()
        if name := _KEYWORDS.get(word, word):
            options[name] = from_text(name, text)
    return options


def _from_environment() -> Iterator[tuple[str, str | None]]:
    # shlex would take the backslashes of a Windows path for escapes.
    for match in _PHRASE.finditer(os.environ.get(_ENVIRONMENT, "")):
        yield match[1], next((text for text in match.groups()[1:] if text is not None), None)


def _from_arguments(arguments: Sequence[str]) -> Iterator[tuple[str, str | None]]:
    words = iter(arguments)
    for word in words:
        keyword, equals, text = word.partition("=")
        yield keyword, text.strip("\"'") if equals else next(words, None)


def _solve(model: NlProblem, options: dict[str, Any]) -> dict[str, Any]:
    if options.get("hessian_approximation") == "limited-memory":
        # Even the pattern may be too large, which is a reason to choose this option.
        vars(model)["hessian"] = None
    factor, model.obj_scaling = abs(model.obj_scaling), 1.0 if model.obj_scaling > 0 else -1.0
    problem = problem_from(model)
    for name, value in options.items():
        problem.add_option(name, value)
    if factor != 1 or model.x_scaling is not None or model.g_scaling is not None:
        problem.set_problem_scaling(factor, model.x_scaling, model.g_scaling)
    multipliers = model.mult_g, model.mult_x_L, model.mult_x_U
    # After Ctrl-C the caller still gets the best point.
    with contextlib.suppress(KeyboardInterrupt):
        problem.solve(model.x0, *(multipliers if any(each.any() for each in multipliers) else ()))
    return problem.last_info


def _result_code(problem: NlProblem, info: dict[str, Any]) -> int:
    crossed = (problem.lb > problem.ub).any() or (problem.cl > problem.cu).any()
    return RESULT_CODES[Status.INFEASIBLE if crossed else Status(info["status"])]
