"""What keeps the interior method safe to change."""

import ast
import re
from pathlib import Path

import pytest

import nlp._interior

FOLDER = Path(nlp._interior.__file__).parent
OWNERS = {
    "tau": "barrier",
    "muB": "barrier",
    "muP": "penalty",
    "f_weight": "penalty",
    "restoring": "restoration",
    "radius": "region",
}


def writers(name):
    """The modules of the default preset that assign the attribute, other than to a report or at the start."""
    found = set()
    for path in FOLDER.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            stores = isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store) and node.attr == name
            if stores and "report" not in ast.unparse(node.value):
                found.add(path.stem)
    return found - {"published", "state", "report", "progress"}


@pytest.mark.parametrize("name", OWNERS)
def test_each_parameter_has_one_owner(name):
    assert writers(name) == {OWNERS[name]}


def test_no_c_method_is_overridden_in_vain():
    """Compiled code would not call a Python subclass's override of one."""
    c_methods = {}
    for path in FOLDER.parent.rglob("*.pxd"):
        for name, body in re.findall(r"cdef class (\w+).*:\n((?:    .*\n|\n)*)", path.read_text("utf-8")):
            c_methods[name] = set(re.findall(r"cdef .*?(\w+)\(self", body))
    assert "_scale" in c_methods["Driver"]
    for path in FOLDER.parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            for base in node.bases if isinstance(node, ast.ClassDef) else ():
                defined = {member.name for member in node.body if isinstance(member, ast.FunctionDef)}
                assert not defined & c_methods.get(ast.unparse(base), set()), path.name
