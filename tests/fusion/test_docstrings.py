"""Every public name is documented in full. `make docs` runs the examples."""

import inspect
import re
from pathlib import Path

import pytest

import fusion

PAGE = Path(__file__).parents[2] / "docs" / "api.md"


def public():
    for name in fusion.__all__:
        yield name, (found := getattr(fusion, name))
        for owner in getattr(found, "__mro__", ()):
            for member, value in vars(owner).items():
                ours = owner.__module__ != "builtins" and not member.startswith("_")
                if ours and (inspect.isfunction(value) or isinstance(value, property)):
                    yield f"{name}.{member}", value


def described(text):
    """The names that begin a line, and have an indented one below."""
    return {
        n.lstrip("*") for line in re.findall(r"(?m)^(\S.*)\n    ", text) for n in line.split(", ")
    }


@pytest.mark.parametrize(("name", "found"), list(public()), ids=[name for name, _ in public()])
def test_a_docstring_has_each_parameter_the_result_and_an_example(name, found):
    text = inspect.getdoc(found)
    assert re.search(r"(?s)Examples\n-+\n.*>>> ", text)
    if callable(found) and name != "Comparison":  # which only `Study.compare` makes
        signature = inspect.signature(found)
        assert set(signature.parameters) - {"self"} <= described(text)
        if inspect.isfunction(found):
            assert ("Returns\n---" in text) == (signature.return_annotation != "None")


def test_the_reference_lists_every_public_name():
    listed = re.findall(r"(?m)^::: fusion\.(\w+)$", PAGE.read_text(encoding="utf-8"))
    assert sorted(listed) == fusion.__all__
