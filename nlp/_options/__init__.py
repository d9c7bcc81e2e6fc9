"""Every option of every method."""

from nlp._options.common import CommonOptions
from nlp._options.interior import InteriorOptions
from nlp._options.lbfgs import LbfgsOptions


class Options(CommonOptions, InteriorOptions, LbfgsOptions):
    """The values for one problem."""
