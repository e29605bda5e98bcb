"""What was released keeps working, and `help()` is enough to use what is public."""

import inspect
import json
import re

import pytest
from interface import describe, parameters, public_objects
from support import ROOT

RELEASES = sorted((ROOT / "tests" / "stored").glob("*/interface.json"))
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def breaks(old, new):
    """Whether some call that fits the old parameters fails, or differs, with the new ones."""
    now = {name: default for name, _, default in new}
    before, after = ([p[0] for p in each if p[1] in POSITIONAL] for each in (old, new))
    required = {name for name, kind, default in new if default is None and "VAR" not in kind}
    return (
        before != after[: len(before)]
        or any(name not in now or default not in (None, now[name]) for name, _, default in old)
        or not required <= {p[0] for p in old}
    )


@pytest.mark.parametrize("path", RELEASES, ids=lambda path: path.parent.name)
def test_released_names_arguments_flags_and_environments_remain(path):
    old, new = json.loads(path.read_text()), describe()
    assert set(old["names"]) - set(new["names"]) == set()
    assert [name for name, was in old["names"].items() if breaks(was, new["names"][name])] == []
    for command, flags in old["flags"].items():
        assert set(flags) <= set(new["flags"][command]), command
    assert set(old["environments"]) <= set(new["environments"])


def shortcomings(value):
    """What a function's or class's docstring leaves out, and its untyped arrays."""
    value = value.fget if isinstance(value, property) else value
    ours = getattr(value, "__module__", None) or ""
    if not ((inspect.isroutine(value) or inspect.isclass(value)) and ours.startswith("smkp.")):
        return []
    text = inspect.getdoc(value) or ""
    if inspect.isclass(value):
        text += inspect.getdoc(value.__init__) or ""
    names = [name for name, *_ in parameters(value) if name != "self"]
    missing = [name for name in names if not re.search(rf"^\s+\**{name}\b.*:", text, re.M)]
    missing += [] if text else ["a docstring"]
    if inspect.isroutine(value):
        header = inspect.getsource(value).split('"""')[0]
        missing += ["array types"] if re.search(r"\b(Ints|Floats|Flags)\b", header) else []
        returns = names and "-> None" not in header
        missing += ["Returns"] if returns and not re.search("(Returns|Yields):", text) else []
    return missing


def inherited(name, value):
    """Whether this is a method that Gymnasium or Stable-Baselines3 documents."""
    method = inspect.isfunction(value) and "." in value.__qualname__
    return name.startswith(("envs.", "train.")) and method and not value.__doc__


def test_public_names_document_their_arguments_and_results():
    found = {name: shortcomings(v) for name, v in public_objects() if not inherited(name, v)}
    assert {name: missing for name, missing in found.items() if missing} == {}
