"""For the benchmarks that patch the solver, which compiled code would not notice."""

import os
import subprocess
import sys

from linalg._library import INTERPRETED


def require() -> None:
    """Unless the typed Python modules come from their source, run this command again so that they do."""
    if not INTERPRETED:
        environment = os.environ | {"ALLSHIFT_INTERPRETED": "1"}
        sys.exit(subprocess.call([sys.executable, *sys.orig_argv[1:]], env=environment))
