"""Options that every method honours."""

from nlp._options.declaration import OptionGroup, option


class CommonOptions(OptionGroup):
    algorithm: str = option(
        "auto",
        "The method. auto takes lbfgs where there is no Hessian, no bound, and no constraint but "
        "linear equalities.",
        choices=("auto", "interior", "lbfgs"),
    )
    tol: float = option(
        1e-8,
        "Largest scaled optimality error of a solution; unless set, 1e-6 in minimize without jac.",
        above=0,
    )
    constr_viol_tol: float = option(
        1e-6,
        "Largest unscaled constraint violation of a solution; unless set, relative to a bound beyond 1.",
        above=0,
    )
    dual_inf_tol: float = option(1.0, "Largest unscaled dual infeasibility of a solution.", above=0)
    compl_inf_tol: float = option(1e-4, "Largest unscaled complementarity of a solution.", above=0)
    acceptable_tol: float = option(1e-6, "Largest scaled optimality error of an acceptable point.", above=0)
    acceptable_iter: int = option(15, "Stop after this many acceptable points in a row; 0 never.", at_least=0)
    max_iter: int = option(3000, "Most iterations.", at_least=0)
    max_cpu_time: float = option(1e20, "Most processor seconds.", above=0)
    max_wall_time: float = option(1e20, "Most wall-clock seconds.", above=0)
    diverging_iterates_tol: float = option(1e20, "An entry of x beyond this means unbounded.", above=0)
    print_level: int = option(
        5,
        "0 prints nothing, 3 a summary, 5 every iteration. It is 0 by default in minimize, "
        "sweep, multistart, compare and to_jax.",
        at_least=0,
        at_most=12,
    )
    nlp_scaling_method: str = option(
        "gradient-based",
        "How the problem is scaled. user-scaling takes the factors of set_problem_scaling, and "
        "equilibration-based means gradient-based.",
        choices=("gradient-based", "none", "user-scaling", "equilibration-based"),
    )
    hessian_approximation: str = option(
        "exact", "limited-memory ignores any Hessian callback.", choices=("exact", "limited-memory")
    )
    limited_memory_max_history: int = option(
        6, "Pairs kept by a limited-memory model; unless set, the L-BFGS method keeps up to 50.", at_least=0
    )
    limited_memory_update_type: str = option("bfgs", "The quasi-Newton update.", choices=("bfgs", "sr1"))
    curvature_probes: int = option(
        10, "Most gradients spent to tell a saddle from a minimum where there is no Hessian.", at_least=0
    )
