"""Runs every solver on every problem."""

from __future__ import annotations

import operator
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

from nlp._compare.attempt import Attempts
from nlp._compare.comparison import BLANK_ROW, Comparison
from nlp._compare.solvers import Solver, listed, parse, variants
from nlp._parallel.portable import check_source
from nlp._parallel.tasks import Failure, Where, run_tasks

#: Seconds that a worker may take to start and to build a problem.
_GRACE = 20.0


def compare(
    problems: Any,
    *,
    engines: str | Iterable[str] = (),
    norms: str | Iterable[str] = (),
    presets: str | Iterable[str] = (),
    peers: str | Iterable[str] = (),
    repeat: int = 1,
    time_limit: float = 60.0,
    executor: Executor | None = None,
    workers: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Comparison:
    """Run allshift under each combination of `engines`, `norms` and `presets`, and `peers`, on `problems`.

    A problem is a problem object with data, or a function that builds one; give one, a list, or a dict from
    names. A peer is "ipopt", "pounce", "uno", "trust-constr", "allshift" or a module with cyipopt's
    `Problem`, with any options after commas: "ipopt,mu_strategy=adaptive". `options` go to the combinations.

    Each solve has `time_limit` seconds, and its time is the least of `repeat`. A failure is a row.
    `executor`, `workers` and `progress` are as for `sweep`, but the default is one worker, for true times.
    """
    own = variants({"engine": engines, "trust_norm": norms, "preset": presets}, options)
    solvers = [*own, *map(parse, listed(peers))]
    return run(_named(problems), solvers, repeat, time_limit, Where(executor, workers), progress)


def run(
    problems: Mapping[str, Any],
    solvers: Sequence[Solver],
    repeat: int,
    time_limit: float,
    where: Where,
    progress: bool | None,
) -> Comparison:
    if operator.index(repeat) < 1:
        raise ValueError(f"repeat must be at least 1, not {repeat}")
    if not time_limit > 0:
        raise ValueError(f"the time limit must be positive, not {time_limit}")
    for label, count in Counter(solver.label for solver in solvers).items():
        if count > 1:
            raise ValueError(f"{label!r} is given {count} times")
    # The callbacks enforce the time limit. The timeout is for a solve that has stopped calling them.
    timeout = (repeat + 1) * time_limit + _GRACE
    workers = 1 if where.executor is None and where.workers is None else where.workers
    where = Where(where.executor, workers, timeout if timeout < 1e6 else None)
    pairs = [(name, solver) for name in problems for solver in solvers]

    def collect(results: list[Any]) -> Comparison:
        unfinished = {name for (name, _), result in zip(pairs, results, strict=True) if result is None}
        return Comparison(
            BLANK_ROW | {"problem": name, "solver": solver.label} | _fields(result)
            for (name, solver), result in zip(pairs, results, strict=True)
            if name not in unfinished
        )

    tasks = [(problems[name], solver) for name, solver in pairs]
    return run_tasks(Attempts(repeat, time_limit), tasks, where, progress, collect)


def _fields(result: Any) -> dict[str, Any]:
    return {"error": result.message, "message": result.traceback} if isinstance(result, Failure) else result


def _named(problems: Any) -> dict[str, Any]:
    if isinstance(problems, Mapping):
        named = {str(name): source for name, source in problems.items()}
    else:
        single = (
            isinstance(problems, str) or hasattr(problems, "objective") or not isinstance(problems, Iterable)
        )
        named = {}
        for number, source in enumerate([problems] if single else problems, 1):
            name = str(getattr(source, "name", None) or getattr(source, "__name__", f"problem {number}"))
            named[f"{name} ({number})" if name in named else name] = source
    if not named:
        raise ValueError("there are no problems to compare on")
    for source in named.values():
        check_source(source)
    return named
