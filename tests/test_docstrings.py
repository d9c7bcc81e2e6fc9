"""Every public name, parameter and field is described, and the docstrings' examples run."""

import dataclasses
import doctest
import inspect
import re

import pytest

import hs_problems
import linalg
import nlp
import trsub
from nlp._sensitivity import Sensitivity
from nlp._standin.switch import Switch
from trsub import _registry

PACKAGES = {package.__name__: package for package in (nlp, trsub, linalg, hs_problems)}
EXPORTED = {
    f"{prefix}.{name}": getattr(package, name)
    for prefix, package in PACKAGES.items()
    for name in (*package.__all__, *getattr(package, "_WITH_CASADI", ()))
}
#: Users are handed these, and never make one.
RETURNED = {"Sensitivity": Sensitivity, "Switch": Switch}


def members(cls):
    """The public methods and properties that the project's own classes give to this one."""
    found = {}
    for base in reversed(cls.__mro__):
        if base.__module__.partition(".")[0] in PACKAGES:
            found |= {name: getattr(cls, name) for name in vars(base) if not name.startswith("_")}
    return {
        name: member
        for name, member in found.items()
        if name not in fields(cls) and (inspect.isroutine(member) or inspect.isdatadescriptor(member))
        if not inspect.isgetsetdescriptor(member)  # a compiled class's attribute
    }


def fields(thing):
    if dataclasses.is_dataclass(thing):
        return [field.name for field in dataclasses.fields(thing) if not field.name.startswith("_")]
    if getattr(thing, "_is_protocol", False):  # it has attributes, and no constructor
        return list(thing.__annotations__)
    return list(getattr(thing, "_fields", ()))


def parameters(thing):
    if fields(thing):
        return fields(thing)
    function = thing.__init__ if inspect.isclass(thing) else thing
    if not callable(function) or thing in RETURNED.values() or inspect.ismethoddescriptor(function):
        return []
    return [name for name in inspect.signature(function).parameters if name != "self"]


def described(thing, *sections):
    """The names that have an indented description under these NumPy-style headings."""
    parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(thing) or "", flags=re.MULTILINE)
    text = "".join(body for title, body in zip(parts[1::2], parts[2::2], strict=True) if title in sections)
    heads = re.findall(r"^(\S[^:\n]*).*\n +\S", text, re.MULTILINE)
    return {name.strip(" *") for head in heads for name in head.split(",")}


def has_docstring(thing):
    # A dataclass or named tuple with none is given its signature, and getdoc would take a base class's.
    if inspect.isclass(thing):
        return bool(thing.__doc__) and not thing.__doc__.startswith(f"{thing.__name__}(")
    return bool(inspect.getdoc(thing))


CALLABLES = {name: thing for name, thing in (EXPORTED | RETURNED).items() if callable(thing)}
PUBLIC = CALLABLES | {
    f"{owner}.{name}": member
    for owner, cls in CALLABLES.items()
    if inspect.isclass(cls)
    for name, member in members(cls).items()
    if name not in described(cls, "Attributes")
}


@pytest.mark.parametrize("name", sorted(EXPORTED.keys() - CALLABLES.keys()))
def test_a_constant_is_described_by_its_package(name):
    package, constant = name.split(".")
    assert constant in described(PACKAGES[package], "Attributes")


@pytest.mark.parametrize("name", PUBLIC)
def test_a_name_and_its_parameters_are_described(name):
    thing = PUBLIC[name]
    assert has_docstring(thing)
    assert set(parameters(thing)) <= described(thing, "Parameters", "Attributes")


@pytest.mark.parametrize("name", [name for name in PUBLIC if parameters(PUBLIC[name])])
def test_no_parameter_is_described_that_does_not_exist(name):
    assert described(PUBLIC[name], "Parameters") <= set(parameters(PUBLIC[name]))


@pytest.mark.parametrize("name", [name for name in EXPORTED if inspect.isroutine(EXPORTED[name])])
def test_a_function_has_an_example(name):
    assert ">>> " in inspect.getdoc(EXPORTED[name])


@pytest.mark.parametrize("name", [name for name in PUBLIC if ">>> " in (PUBLIC[name].__doc__ or "")])
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_registry, "_registered", {})
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {}, name, None, None)
    report = []
    result = doctest.DocTestRunner(verbose=False).run(example, out=report.append)
    assert result.attempted and not result.failed, "".join(report)
