"""Options of the interior method."""

from nlp._options.declaration import OptionGroup, option


class InteriorOptions(OptionGroup):
    engine: str = option("auto", "The subproblem engine: a built-in name or one given to trsub.register.")
    steps: str = option(
        "auto",
        "auto may try Newton's step before the engine. engine takes every step from it, to compare engines.",
        choices=("auto", "engine"),
    )
    trust_norm: str = option(
        "doubly-augmented", "The norm of the trust region.", choices=("doubly-augmented", "diagonal")
    )
    preset: str = option(
        "default",
        "published is the method of Guldemond's thesis, with the few departures that the manual lists.",
        choices=("default", "published"),
    )
    preconditioner: str = option(
        "auto",
        "For lopcgtr, jdtr and jdqztr; it may also be a LinearOperator. With one, engine=auto is lopcgtr. "
        "With multigrid, no complete factor is made.",
        choices=("auto", "none", "jacobi", "incomplete-cholesky", "constraint", "multigrid", "cholmod"),
    )
    nlp_scaling_max_gradient: float = option(
        100.0, "A function whose gradient at the start is larger is scaled down to this.", above=0
    )
    nlp_scaling_min_value: float = option(
        1e-8, "The least factor of gradient-based scaling of a constraint.", at_least=0
    )
    mu_init: float = option(
        0.1,
        "The first barrier parameter; unless set, less where there are many bounds.",
        above=0,
        at_most=1e100,
    )
    mu_strategy: str = option(
        "adaptive",
        "adaptive picks the barrier parameter by a predictor step; monotone lowers it in stages.",
        choices=("adaptive", "monotone"),
    )
    bound_push: float = option(
        1e-2, "A cold start moves inside a bound by this times max(1, |bound|).", above=0
    )
    bound_frac: float = option(
        1e-2, "Limits bound_push to this fraction of the distance between two bounds.", above=0, at_most=0.5
    )
    acceptable_constr_viol_tol: float = option(
        1e-6, "Largest unscaled violation of an acceptable point; unless set, constr_viol_tol.", above=0
    )
    acceptable_dual_inf_tol: float = option(
        1e10, "Largest unscaled dual infeasibility of an acceptable point.", above=0
    )
    acceptable_compl_inf_tol: float = option(
        1e-2, "Largest unscaled complementarity of an acceptable point.", above=0
    )
    acceptable_obj_change_tol: float = option(
        1e20, "Largest relative change of the objective at an acceptable point.", at_least=0
    )
    max_attempts: int = option(
        6,
        "Most attempts, each with another strategy, after a failure or a stall; 1 never restarts.",
        at_least=1,
    )
    max_soc: int = option(2, "Most second-order corrections of a step.", at_least=0)
