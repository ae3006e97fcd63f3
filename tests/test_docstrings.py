"""Every public name documents its arguments and its result, and has an example that runs."""

import doctest
import inspect
from functools import cached_property

import pytest
from numpydoc.docscrape import NumpyDocString

import renewal
import simulate
import validation
import validation.strategies

PACKAGES = renewal, simulate, validation, validation.strategies
PUBLIC = {f"{p.__name__}.{name}": getattr(p, name) for p in PACKAGES for name in p.__all__}
OURS = ("renewal", "simulate", "validation")


def members(kind):
    """The public methods and properties that we wrote."""
    for name in dir(kind):
        owner = next((base for base in kind.__mro__ if name in vars(base)), object)
        member = getattr(kind, name, None)
        is_code = inspect.isroutine(member) or isinstance(member, property | cached_property)
        if name[0] != "_" and is_code and owner.__module__.startswith(OURS):
            yield name, member


def omissions(item):
    """What the docstring of a function, class or property leaves unsaid."""
    doc = NumpyDocString(inspect.getdoc(item) or "")
    if not any(doc["Summary"]):
        return ["a summary"]
    if not callable(item) or (inspect.isclass(item) and issubclass(item, BaseException)):
        return []
    entries = [*doc["Parameters"], *doc["Other Parameters"], *doc["Attributes"]]
    described = {name.strip(" *\\") for entry in entries for name in entry.name.split(",")}
    signature = inspect.signature(item)
    missing = [
        name
        for name in signature.parameters
        if name not in (*described, "self", "args", "kwargs") and name[0] != "_"
    ]
    returns = not inspect.isclass(item) and signature.return_annotation not in (None, "None")
    return missing + ["Returns"] * (returns and not (doc["Returns"] or doc["Yields"]))


def test_an_omission_is_noticed():
    def half(time: float, rate: float) -> float:
        """A summary.

        Parameters
        ----------
        time : float
            In s.
        """

    assert omissions(half) == ["rate", "Returns"]


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_is_complete(name):
    item = PUBLIC[name]
    parts = {"": item, **(dict(members(item)) if inspect.isclass(item) else {})}
    assert {part: gaps for part, each in parts.items() if (gaps := omissions(each))} == {}
    assert ">>> " in item.__doc__


@pytest.mark.slow
@pytest.mark.parametrize("module", sorted({item.__module__ for item in PUBLIC.values()}))
def test_the_examples_run(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    # Without the module's own names: an example must import what a reader would have to.
    result = doctest.testmod(__import__(module, fromlist=["_"]), globs={}, optionflags=flags)
    assert result.attempted and not result.failed
