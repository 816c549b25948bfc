"""The public names document their arguments and results, and their examples hold."""

import dataclasses
import doctest
import inspect
import re

import numpy as np
import pytest

import hmm_helmholtz as hh

NEED_AN_EXAMPLE = {
    "Crystal",
    "Objective",
    "Problem",
    "Slab",
    "compare",
    "design",
    "load_case",
    "solve",
    "solve_bands",
    "solve_cell",
    "solve_many",
    "sweep",
    "wavenumber",
}


def public_objects():
    """Each export, and each public method of an exported class, by its dotted name."""
    found = {name: getattr(hh, name) for name in hh.__all__}
    for name, export in list(found.items()):
        if not inspect.isclass(export):
            continue
        for key, member in inspect.getmembers(export, inspect.isfunction):
            if key == "__call__" or not key.startswith("_"):
                found[f"{name}.{key}"] = member
    return found


PUBLIC = public_objects()
CLASSES = [name for name in PUBLIC if inspect.isclass(PUBLIC[name])]
FUNCTIONS = [name for name in PUBLIC if name not in CLASSES]
RESULTS = [name for name in CLASSES if ".results." in PUBLIC[name].__module__]
ERRORS = [name for name in CLASSES if issubclass(PUBLIC[name], Exception)]
CALLED_BY_USERS = [name for name in PUBLIC if name not in RESULTS + ERRORS]
WITH_EXAMPLE = {name for name in PUBLIC if ">>>" in (PUBLIC[name].__doc__ or "")}


def section(name, heading):
    """The indented lines under a heading of a docstring, or ""."""
    text = inspect.cleandoc(PUBLIC[name].__doc__)
    found = re.search(rf"^{heading}:\n((?: {{4}}.*\n?)+)", text, re.MULTILINE)
    return found[1] if found else ""


def entries(name, heading):
    """The names that a section explains; several may share one text."""
    lists = re.findall(r"^ {4}\**(\w+(?:, \w+)*): \S", section(name, heading), re.M)
    return {entry for names in lists for entry in names.split(", ")}


@pytest.mark.parametrize("name", CALLED_BY_USERS)
def test_args_names_every_parameter_and_no_other(name):
    parameters = set(inspect.signature(PUBLIC[name]).parameters) - {"self"}
    assert entries(name, "Args") == parameters


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_with_a_result_says_what_it_returns(name):
    has_result = inspect.signature(PUBLIC[name]).return_annotation is not None
    assert bool(section(name, "Returns")) == has_result


@pytest.mark.parametrize("name", [name for name in RESULTS if name != "Solution"])
def test_a_result_explains_every_field(name):
    fields = {field.name for field in dataclasses.fields(PUBLIC[name])}
    assert entries(name, "Attributes") == {f for f in fields if not f.startswith("_")}


def test_a_solution_explains_every_attribute():
    rod = hh.Crystal(1, hh.Disk(0.25), permittivity=4)
    solution = hh.solve(hh.Problem(rod, hh.Slab(1), polarization="E"), 1)
    public = {key for key in vars(solution) if not key.startswith("_")}
    assert entries("Solution", "Attributes") == public


def test_the_main_names_have_an_example():
    assert NEED_AN_EXAMPLE <= WITH_EXAMPLE


@pytest.mark.parametrize("name", sorted(WITH_EXAMPLE))
def test_an_example_prints_what_it_shows(name):
    text, names = PUBLIC[name].__doc__, {"hh": hh, "np": np}
    example = doctest.DocTestParser().get_doctest(text, names, name, None, 0)
    report = []
    outcome = doctest.DocTestRunner(verbose=False).run(example, out=report.append)
    assert outcome.attempted and not outcome.failed, "".join(report)
