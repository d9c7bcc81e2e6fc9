"""Builds the Cython kernels, and the Python modules that have a .pxd of C types beside them.

ALLSHIFT_CHECKED=1 turns bounds checks and AddressSanitizer on.
"""

import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

CHECKED = os.environ.get("ALLSHIFT_CHECKED") == "1"
GENERATED = Path("build/checked" if CHECKED else "build/cython")
#: What is in these folders goes into one library with `linalg/_library.pyx`. Other kernels stand alone.
SHARED_FOLDERS = {"_augmented", "_ldl", "_front", "_interior", "_options"}

if CHECKED:
    FLAGS = ["-O1", "-g", "-fsanitize=address", "-fno-omit-frame-pointer"]
else:
    FLAGS = ["/O2"] if sys.platform == "win32" else ["-O3", "-g0", "-fno-math-errno"]
#: The typed Python modules have no long loops, and their time goes on fetching instructions.
SMALL_CODE = [] if CHECKED or sys.platform == "win32" else ["-Os"]


class ParallelBuild(build_ext):
    """setuptools would compile the sources of one library in turn."""

    def build_extension(self, ext: Extension) -> None:
        compile_some = self.compiler.compile

        def compile_all(sources: list[str], **settings: Any) -> list[str]:
            def compile_one(source: str) -> str:
                is_typed = Path(source).relative_to(GENERATED).with_suffix(".py").exists()
                flags = [*settings["extra_postargs"], *(SMALL_CODE if is_typed else [])]
                return compile_some([source], **settings | {"extra_postargs": flags})[0]

            first = compile_one(sources[0])  # Some compilers set themselves up at first use.
            with ThreadPoolExecutor(os.cpu_count()) as pool:
                return [first, *pool.map(compile_one, sources[1:])]

        self.compiler.compile = compile_all
        try:
            super().build_extension(ext)
        finally:
            self.compiler.compile = compile_some


def find(pattern: str) -> list[Path]:
    return sorted(path for package in ("linalg", "trsub", "nlp") for path in Path(package).rglob(pattern))


def module_name(source: Path) -> str:
    return ".".join(source.with_suffix("").parts)


def table_of_contents(shared: list[Path]) -> str:
    """Write the C file that tells the library which modules it holds, and which can also run as Python."""
    code = "".join(kernel.read_text(encoding="utf-8") for kernel in find("*.pyx"))
    typed = [source for source in shared if source.suffix == ".py"]
    optional = [source for source in typed if f"from {module_name(source)} cimport" not in code]
    text = "".join(
        f'const char *allshift_{kind} = "{" ".join(map(module_name, sources))}";\n'
        for kind, sources in (("modules", shared), ("optional", optional))
    )
    path = GENERATED / "contents.c"
    if not path.exists() or path.read_text() != text:
        path.write_text(text)
    return path.as_posix()


def translate(sources: list[Path], trust_annotations: bool) -> dict[str, str]:
    """Run Cython, and return each module's C file."""
    modules = cythonize(
        [Extension(module_name(source), [source.as_posix()]) for source in sources],
        build_dir=str(GENERATED),
        nthreads=os.cpu_count() if sys.platform == "linux" else 0,
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
            "cpow": True,
            "annotation_typing": trust_annotations,
        },
    )
    return {module.name: module.sources[0] for module in modules}


def extension(name: str, c_files: list[str], **settings: Any) -> Extension:
    return Extension(
        name,
        c_files,
        include_dirs=[np.get_include(), *sorted({header.parent.as_posix() for header in find("*.h")})],
        depends=[header.as_posix() for header in find("*.h")],
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_22_API_VERSION")],
        extra_compile_args=FLAGS,
        extra_link_args=["-fsanitize=address"] if CHECKED else [],
        **settings,
    )


def extensions() -> list[Extension]:
    kernels = find("*.pyx")
    typed = [path for pxd in find("*.pxd") if (path := pxd.with_suffix(".py")).exists()]
    shared = [path for path in kernels if path.parent.name in SHARED_FOLDERS] + typed
    # A module's entry point is named for its file alone.
    entry_points = [f"PyInit_{source.stem}" for source in shared]
    if repeated := {name for name in entry_points if entry_points.count(name) > 1}:
        sys.exit(f"two compiled modules have the same file name: {repeated}")
    # Elsewhere, users' objects come in, and an annotation such as `dict` would refuse a subclass.
    inner = [source for source in typed if source.parent.name == "_interior"]
    outer = [source for source in kernels + typed if source not in inner]
    c_files = translate(outer, trust_annotations=False) | translate(inner, trust_annotations=True)
    library = [c_files.pop(module_name(source)) for source in [Path("linalg/_library.pyx"), *shared]]
    return [
        extension("linalg._library", [*library, table_of_contents(shared)], export_symbols=entry_points),
        *(extension(name, [c_file]) for name, c_file in c_files.items()),
    ]


if __name__ == "__main__":
    setup(cmdclass={"build_ext": ParallelBuild}, ext_modules=extensions())
