"""What each status means, and what to try next."""

from __future__ import annotations

from typing import NamedTuple


class Wording(NamedTuple):
    #: A word or two, for a result's heading.
    label: str
    #: The log's last line. Tools that read Ipopt's log look for these.
    exit: str
    #: Holds the few words of cyipopt's message that scripts search for.
    meaning: str
    advice: str = ""


WORDINGS = {
    0: Wording(
        "optimal", "Optimal Solution Found.", "Algorithm terminated successfully at a locally optimal point"
    ),
    1: Wording(
        "acceptable",
        "Solved To Acceptable Level.",
        "The point meets the acceptable tolerances but not the desired ones",
        "For more accuracy give exact derivatives, rescale the problem or set acceptable_iter=0.",
    ),
    2: Wording(
        "infeasible",
        "Converged to a point of local infeasibility. Problem may be infeasible.",
        "The problem may be infeasible, as this is a point of local infeasibility",
        "Check the constraints and bounds; if they are not convex, try another starting point.",
    ),
    3: Wording(
        "step too small",
        "Search Direction is becoming Too Small.",
        "The steps became too small to make progress",
        "Check the derivatives with derivative_test=second-order; "
        "if the functions are noisy or not smooth, loosen tol.",
    ),
    4: Wording(
        "unbounded",
        "Iterates diverging; problem might be unbounded.",
        "The iterates diverge, so the problem may be unbounded",
        "Look for a missing bound or constraint, or a wrong sign in the objective.",
    ),
    5: Wording(
        "stopped by the user",
        "Stopping optimization at current point as requested by user.",
        "The caller asked for premature termination",
        "Pass this result as warm_start to go on.",
    ),
    -1: Wording(
        "iteration limit",
        "Maximum Number of Iterations Exceeded.",
        "Maximum number of iterations exceeded",
        "Raise max_iter or pass this result as warm_start; "
        "if progress is slow, run derivative_test=second-order.",
    ),
    -3: Wording(
        "step failed",
        "Error in step computation.",
        "No step could be computed",
        "Rescale the variables and constraints to be near 1, or try another engine or starting point.",
    ),
    -4: Wording(
        "processor time limit",
        "Maximum CPU time exceeded.",
        "Maximum CPU time exceeded",
        "Raise max_cpu_time, or pass this result as warm_start to go on.",
    ),
    -5: Wording(
        "time limit",
        "Maximum wallclock time exceeded.",
        "Maximum wall time exceeded",
        "Raise max_wall_time, or pass this result as warm_start to go on.",
    ),
    -11: Wording(
        "invalid problem",
        "Problem has inconsistent variable bounds or constraint sides.",
        "Invalid problem definition",
        "Correct it and solve again.",
    ),
    -12: Wording(
        "invalid option",
        "Invalid option encountered.",
        "Invalid option or Hessian structure",
        "Correct it and solve again.",
    ),
    -13: Wording(
        "invalid number",
        "Invalid number in NLP function or derivative detected.",
        "The solver was given an invalid number",
        "Check the callback; start where every function is defined, and add bounds that keep it so.",
    ),
    -100: Wording(
        "exception", "Unrecoverable exception.", "An error ended the solve", "Correct it and solve again."
    ),
    -102: Wording(
        "out of memory",
        "Not enough memory.",
        "Not enough memory",
        "Declare sparse structures, or choose an engine that needs no factorisation.",
    ),
}

#: Scripts may look these up, though no solve ends with one.
_IPOPT_ONLY = {
    6: b"A square problem has a feasible point.",
    -2: b"The restoration phase failed.",
    -10: b"There are too few degrees of freedom.",
    -101: b"A foreign exception ended the solve.",
    -199: b"An internal error ended the solve.",
}


def message(status: int, detail: str = "") -> str:
    wording = WORDINGS[status]
    stated = f"{wording.meaning}: {detail}" if detail else wording.meaning
    return f"{stated}{'' if stated.endswith(('.', '?')) else '.'} {wording.advice}".rstrip()


STATUS_MESSAGES = {status: message(status).encode() for status in WORDINGS} | _IPOPT_ONLY
