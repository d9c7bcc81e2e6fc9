"""Options that act before and around a method: input, output and derivative checks."""

from nlp._options.declaration import OptionGroup, option

_SOURCES = ("exact", "finite-difference-values")


class FrontOptions(OptionGroup):
    warm_start_init_point: bool = option(False, "Start from the multipliers given to solve.")
    obj_scaling_factor: float = option(1.0, "Multiplies the objective; a negative factor maximises.")
    jac_c_constant: bool = option(False, "Promises that the equality constraints are linear.")
    nlp_lower_bound_inf: float = option(-1e19, "A lower bound at or below this is absent.")
    nlp_upper_bound_inf: float = option(1e19, "An upper bound at or above this is absent.")
    option_file_name: str = option("ipopt.opt", "A file whose options override all others; empty for none.")
    relax_integers: bool = option(
        False,
        "The command takes a .nl file's integer variables as continuous; unless set, it does so in "
        "Ipopt's place.",
    )

    gradient_approximation: str = option(
        "exact", "finite-difference-values ignores any gradient callback.", choices=_SOURCES
    )
    jacobian_approximation: str = option(
        "exact", "finite-difference-values ignores any Jacobian callback.", choices=_SOURCES
    )
    findiff_perturbation: float = option(
        6e-6, "Relative step of the central differences; unless set, fitted to the function.", above=0
    )

    derivative_test: str = option(
        "none",
        "Which derivatives to compare with finite differences before solving.",
        choices=("none", "first-order", "second-order", "only-second-order"),
    )
    derivative_test_tol: float = option(
        1e-4, "Relative error at which the derivative test flags an entry.", above=0
    )
    derivative_test_perturbation: float = option(6e-6, "Relative step of the derivative test.", above=0)
    derivative_test_first_index: int = option(
        -2,
        "The derivative test's first variable; for Hessians its first constraint, with -1 the objective.",
        at_least=-2,
    )
    derivative_test_print_all: bool = option(False, "List the entries that pass the derivative test as well.")
    point_perturbation_radius: float = option(
        0.1, "How far from the start the derivative test may pick its point.", at_least=0
    )

    sb: bool = option(False, "Leave the banner out of the log.")
    output_file: str = option("", "A file that also gets the log.")
    file_print_level: int = option(5, "print_level for output_file.", at_least=0, at_most=12)
    file_append: bool = option(False, "Add to output_file instead of replacing it.")
    print_frequency_iter: int = option(1, "Log only every so many iterations.", at_least=1)
    print_frequency_time: float = option(0.0, "Least seconds between two logged iterations.", at_least=0)
    print_user_options: bool = option(False, "List the options that were set.")
    print_options_documentation: bool = option(False, "List every option with its default and meaning.")
