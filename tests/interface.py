"""smkp's public interface as plain data. Run at a release, this prints what to store for it."""

import importlib
import inspect
import json

import gymnasium
import typer
from smkp.cli.app import app

MODULES = [
    "problem",
    "problem.traces",
    "oracle",
    "envs",
    "policies",
    "train",
    "eval",
    "eval.figures",
    "eval.holdout",
    "eval.trace_replay",
]
INTERNAL = ("units", "states")  # cached arrays of an `Instance`


def public_objects():
    """Every public name with its object, and likewise the members of the public classes."""
    for name in MODULES:
        module = importlib.import_module(f"smkp.{name}")
        own = [
            k for k, v in vars(module).items() if getattr(v, "__module__", "") == module.__name__
        ]
        for public in getattr(module, "__all__", [key for key in own if key[0] != "_"]):
            value = getattr(module, public)
            yield f"{name}.{public}", value
            for base in getattr(value, "__mro__", ()):
                for key in vars(base) if base.__module__.startswith("smkp.") else ():
                    if key[0] != "_" and key not in INTERNAL:
                        yield f"{name}.{public}.{key}", getattr(value, key)


def parameters(value):
    """Each parameter's name, kind and default, if the value is a function or class of ours."""
    if not callable(value):
        return []
    try:
        listed = inspect.signature(value).parameters.values()
    except ValueError:
        return []
    return [[p.name, p.kind.name, default_text(p)] for p in listed]


def default_text(parameter):
    if parameter.default is parameter.empty:
        return None
    return "a function" if inspect.isfunction(parameter.default) else repr(parameter.default)


def describe():
    commands = typer.main.get_command(app).commands
    return {
        "names": {name: parameters(value) for name, value in public_objects()},
        "flags": {
            name: sorted(flag for p in command.params for flag in p.opts if flag[0] == "-")
            for name, command in commands.items()
        },
        "environments": sorted(name for name in gymnasium.registry if name.startswith("smkp/")),
    }


if __name__ == "__main__":
    print(json.dumps(describe()))
