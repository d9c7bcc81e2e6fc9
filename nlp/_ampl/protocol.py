"""What a modelling system gets when it calls a solver: `allshift stub -AMPL [name=value ...]`."""

from __future__ import annotations

import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, TextIO

from nlp import IPOPT_VERSION
from nlp._ampl.command_line import USAGE, parse
from nlp._ampl.problem import NlProblem
from nlp._ampl.reader import libraries_in, load, relaxation
from nlp._ampl.solution import RESULT_CODES, solution_text
from nlp._front.ipopt_log import IpoptLog
from nlp._front.log import show
from nlp._front.messages import WORDINGS
from nlp._front.names import Names
from nlp._front.problem import driver_of, multipliers_in, problem_from
from nlp._front.stopwatch import Stopwatch
from nlp._options import Options
from nlp._options.file import foreseen
from nlp._options.values import allowed, spelt
from nlp._status import Status
from nlp._version import __version__


@dataclass(slots=True)
class Caller:
    """Who calls, and from where. The defaults are those of a process of our own."""

    #: Whether Ipopt was asked for. Then ipopt_options is read, and integer variables are relaxed.
    wants_ipopt: bool = False
    #: Whether the log and the .sol file are to be laid out for a reader of Ipopt's.
    ipopt_layout: bool = False
    environment: Mapping[str, str] = field(default_factory=lambda: os.environ)
    #: Takes all that is printed, in place of the two standard streams.
    stream: TextIO | None = None
    #: Seconds after which the caller would give up waiting.
    patience: float | None = None
    variable_names: Names = None
    constraint_names: Names = None
    #: Set if Ctrl-C ended the solve.
    interrupted: bool = False


def main(argv: Sequence[str], caller: Caller | None = None) -> int:
    """Returns 0 if a solve was made and any .sol file written, whatever it says, and otherwise 1."""
    caller = caller or Caller()
    if answer := _answer(" ".join(argv), caller):
        print(answer, file=caller.stream)
        return 0
    try:
        _serve(argv, caller)
    except (OSError, ValueError) as error:
        _complain(str(error), caller)
        return 1
    except MemoryError as error:
        _complain(f"there is not enough memory for the model: {error}", caller)
        return 1
    return 0


def _answer(question: str, caller: Caller) -> str:
    if question in ("-v", "--version"):
        if caller.wants_ipopt:
            return f"Ipopt {'.'.join(map(str, IPOPT_VERSION))} interface of allshift {__version__}"
        return f"allshift {__version__}"
    if question == "-=":
        return "\n".join(
            f"{name}  {option.meaning} Takes {allowed(option)}; the default is {spelt(option.default)}."
            for name, option in sorted(Options.declared.items())
        )
    return f"usage: {USAGE}" if question == "-?" else ""


def _serve(argv: Sequence[str], caller: Caller) -> None:
    variables = ["ipopt_options"] * caller.wants_ipopt + ["allshift_options"]
    request = parse(argv, [caller.environment.get(name, "") for name in variables])
    options = request.options
    if caller.patience is not None:
        options.max_wall_time = min(options.max_wall_time, caller.patience)
    in_force = foreseen(options)
    relax = in_force.relax_integers if in_force.given("relax_integers") else caller.wants_ipopt
    model = load(request.model, relax, [*request.libraries, *libraries_in(caller.environment)])
    model.variable_names = model.variable_names or caller.variable_names
    model.constraint_names = model.constraint_names or caller.constraint_names
    if model.header.integer_variables:
        _complain(f"warning: {relaxation(model)}", caller)
    if in_force.hessian_approximation == "exact" and in_force.algorithm != "lbfgs":
        # A Hessian that cannot be held is refused like a file that cannot be read.
        model.tape.hessian_pattern()
    info = _solve(model, options, caller)
    message = _message(model, info, caller)
    if request.solution:
        text = solution_text(model, info, message, _result_code(model, info), caller.ipopt_layout)
        Path(request.solution).write_text(text, encoding="ascii", errors="backslashreplace")
    if not request.solution or (caller.ipopt_layout and not in_force.print_level):
        show(message, caller.stream)


def _solve(model: NlProblem, options: Options, caller: Caller) -> dict[str, Any]:
    stopwatch = Stopwatch(model) if caller.ipopt_layout else None
    problem = problem_from(model)
    driver = driver_of(problem)
    driver.options = options
    if caller.ipopt_layout:
        driver.make_log = partial(IpoptLog, stream=caller.stream, stopwatch=stopwatch)
    try:
        problem.solve(model.x0, *multipliers_in(model))
    except KeyboardInterrupt:
        # The caller still gets the best point.
        if problem.last_info is None:
            raise
        caller.interrupted = True
    return problem.last_info


def _message(model: NlProblem, info: dict[str, Any], caller: Caller) -> str:
    parts = [f"allshift {__version__}:", info["status_msg"].decode()]
    if caller.ipopt_layout:
        # IDAES logs this after every solve, so for a success Ipopt's few words are enough.
        parts[1:] = [WORDINGS[info["status"]].exit] + parts[1:] * bool(info["status"])
    if info["status"] == Status.INVALID_NUMBER:
        parts += [f"{each.name} said: {each.complaint}" for each in model.functions if each.complaint]
    if model.header.integer_variables:
        parts.append(f"Note that {relaxation(model)}.")
    return " ".join(parts)


def _complain(text: str, caller: Caller) -> None:
    print(f"allshift: {text}", file=caller.stream or sys.stderr)


def _result_code(problem: NlProblem, info: dict[str, Any]) -> int:
    crossed = (problem.lb > problem.ub).any() or (problem.cl > problem.cu).any()
    return RESULT_CODES[Status.INFEASIBLE if crossed else Status(info["status"])]
