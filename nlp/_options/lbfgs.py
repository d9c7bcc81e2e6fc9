"""Options of the L-BFGS trust-region method."""

from nlp._options.declaration import OptionGroup, option


class LbfgsOptions(OptionGroup):
    lbfgs_step: str = option(
        "shape-2",
        "The step of the L-BFGS method when the quasi-Newton step leaves the trust region.",
        choices=("euclidean", "shape-inf", "shape-2", "nearly-exact", "dogleg"),
    )
    lbfgs_projection: str = option(
        "auto",
        "How the L-BFGS method projects onto linear equalities.",
        choices=("auto", "dense-qr", "cholesky", "suitesparse-qr", "lsqr"),
    )
