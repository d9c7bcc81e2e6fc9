"""Every problem's definition, under the name that its module gives it.

The formulas and data are those of Hock and Schittkowski (1981), with CUTEst's order and signs of the
constraints. docs/hs-problems.md lists where the two differ.
"""

import re

from hs_problems._formulas import hs001_025, hs026_056, hs057_084, hs085_099, hs100_109, hs111_268
from hs_problems._notation import Definition

_FOUND = {
    name.upper(): value
    for module in (hs001_025, hs026_056, hs057_084, hs085_099, hs100_109, hs111_268)
    for name, value in vars(module).items()
    if isinstance(value, Definition)
}
DEFINITIONS = dict(sorted(_FOUND.items(), key=lambda item: (int(re.sub(r"\D", "", item[0])), item[0])))
