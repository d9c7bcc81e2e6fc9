"""Imports run one way, as docs/architecture.md says. Those inside functions and for type checks count too."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "linalg": set(),
    "trsub": {"linalg"},
    "nlp": {"trsub", "linalg"},
    "hs_problems": set(),
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_a_package_imports_only_those_below_it(package):
    for path in (ROOT / package).rglob("*.py"):
        allowed = {package, *MAY_IMPORT[package], *(["hs_problems"] if path.parent.name == "_cli" else [])}
        used = {name.partition(".")[0] for name in imports(path)} & {*MAY_IMPORT, "benchmarks"}
        assert used <= allowed, path


def test_the_parts_of_nlp_have_no_cycle():
    graph = {}
    for path in (ROOT / "nlp").rglob("*.py"):
        part = path.relative_to(ROOT / "nlp").parts[0].removesuffix(".py")
        names = set(imports(path))
        used = {name.split(".")[1] for name in names if name.startswith("nlp._")}
        graph.setdefault(part, set()).update(used - {part})
    assert "_interior" in graph["_front"]
    TopologicalSorter(graph).prepare()  # raises CycleError, which names the parts
