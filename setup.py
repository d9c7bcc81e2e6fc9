"""Builds every Cython kernel. ALLSHIFT_CHECKED=1 turns bounds checks and AddressSanitizer on."""

import os
import sys
from pathlib import Path

import numpy as np
from Cython.Build import cythonize
from setuptools import Extension, setup

CHECKED = os.environ.get("ALLSHIFT_CHECKED") == "1"

if CHECKED:
    FLAGS = ["-O1", "-g", "-fsanitize=address", "-fno-omit-frame-pointer"]
else:
    FLAGS = ["/O2"] if sys.platform == "win32" else ["-O3", "-g0", "-fno-math-errno"]


def sources(package: Path) -> list[Path]:
    """The kernels, and the Python modules that have a .pxd of C types beside them."""
    typed = (path.with_suffix(".py") for path in package.rglob("*.pxd"))
    return sorted([*package.rglob("*.pyx"), *(path for path in typed if path.exists())])


extensions = [
    Extension(
        ".".join(source.with_suffix("").parts),
        [source.as_posix()],
        include_dirs=[np.get_include()],
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_22_API_VERSION")],
        extra_compile_args=FLAGS,
        extra_link_args=["-fsanitize=address"] if CHECKED else [],
    )
    for package in ("linalg", "trsub", "nlp", "hs_problems")
    for source in sources(Path(package))
]

setup(
    options={"build_ext": {"parallel": os.cpu_count()}},
    ext_modules=cythonize(
        extensions,
        build_dir="build/checked" if CHECKED else "build/cython",
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
            "cpow": True,
            "annotation_typing": False,
        },
    ),
)
