"""Options of the L-BFGS trust-region method."""

from nlp._options.declaration import OptionGroup


class LbfgsOptions(OptionGroup):
    pass
