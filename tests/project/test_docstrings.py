"""Each public call describes its arguments and its result, and has an example that is right."""

import doctest
import inspect
import re
from importlib import import_module

import pytest

import epi_helpers as epi
from epi_helpers.cli.site.manual import RESULTS


def public_calls():
    """By name: each function that `epi.` offers, and each method of a model or of a result."""
    offered = {name: getattr(epi, name) for name in epi.__all__}
    classes = {name: item for name, item in offered.items() if inspect.isclass(item)}
    calls = {name: item for name, item in offered.items() if inspect.isfunction(item)}
    calls |= {name: item for name, item in classes.items() if not issubclass(item, Exception)}
    for module, names in RESULTS.items():
        classes |= {name: getattr(import_module(f"epi_helpers.{module}"), name) for name in names}
    for name, owner in classes.items():
        for method, item in vars(owner).items():
            # `doubts` only works out what the attribute `warnings` shows.
            if inspect.isfunction(item) and not method.startswith("_") and method != "doubts":
                calls[f"{name}.{method}"] = item
    return calls


CALLS = public_calls()


def section(docstring, heading):
    """The text under a heading of NumPy's docstring style, or "" if there is none."""
    found = re.search(rf"^{heading}\n-+\n(.*?)(?=^[\w ]+\n---+$|\Z)", docstring, re.M | re.S)
    return found[1] if found else ""


@pytest.mark.parametrize("name", CALLS)
def test_every_argument_and_the_result_are_described(name):
    call = CALLS[name]
    docstring, signature = inspect.getdoc(call), inspect.signature(call)
    entries = re.findall(r"^(\S.*?)(?: : .*)?\n +\S", section(docstring, "Parameters"), re.M)
    described = {one.strip("* ") for entry in entries for one in entry.split(",")}
    assert described == set(signature.parameters) - {"self"}
    if inspect.isfunction(call) and signature.return_annotation is not None:
        assert section(docstring, "Returns")


@pytest.fixture(scope="module")
def first_lines():
    """The names that the package's own docstring sets up for the examples."""
    names = {}
    exec(doctest.script_from_examples(epi.__doc__), names)
    return names


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.filterwarnings("ignore::epi_helpers.ModelWarning")
def test_the_example_gives_what_it_shows(name, first_lines, tmp_path, monkeypatch):
    if "sbml" in name:
        pytest.importorskip("libsbml")
    monkeypatch.setenv("EPI_DATA", "simulated")
    monkeypatch.setattr("epi_helpers.environment.loaded_stand_ins", set())
    monkeypatch.chdir(tmp_path)
    examples = section(inspect.getdoc(CALLS[name]), "Examples")
    test = doctest.DocTestParser().get_doctest(examples, dict(first_lines), name, None, 0)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(test)
    assert attempted and not failed
