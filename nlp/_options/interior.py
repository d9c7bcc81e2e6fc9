"""Options of the interior method."""

from nlp._options.declaration import OptionGroup, option


class InteriorOptions(OptionGroup):
    engine: str = option("auto", "The subproblem engine: a built-in name or one given to trsub.register.")
    trust_norm: str = option(
        "doubly-augmented", "The norm of the trust region.", choices=("doubly-augmented", "diagonal")
    )
    preset: str = option(
        "default",
        "published is the thesis's method, without our additions.",
        choices=("default", "published"),
    )
    nlp_scaling_method: str = option(
        "gradient-based",
        "How the objective and the rows are scaled.",
        choices=("gradient-based", "none", "user-scaling", "equilibration-based"),
    )
