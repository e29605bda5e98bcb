"""The user's own instances in a training run: files, folders, lists and functions."""

import hashlib
import os
import pkgutil
import re
import runpy
import sys
from typing import Any

import numpy as np

from ..envs.supply import SUFFIXES, Instances, Listed, Supply, supply_of
from ..problem.errors import InputError

# The names in a config for what `train(instances=...)` gives.
OWN, OWN_VALIDATION = "own", "own-validation"
HELD_OUT = 5  # one in so many of a list's instances is kept for validation
FINGERPRINT_DRAWS = 8

_FUNCTION = re.compile(r"(.+):([A-Za-z_]\w*)")


def is_file_name(name: str) -> bool:
    """Whether a name stands for an instance file."""
    return name.lower().endswith(SUFFIXES)


def names_own_instances(name: str) -> bool:
    """Whether a name that is no family's stands for a file, a folder or a function."""
    is_path = is_file_name(name) or "/" in name or os.path.exists(name)
    return is_path or bool(_FUNCTION.fullmatch(name))


def read_supply(instances: Instances) -> Supply:
    """As `supply_of`, where a string may also be `file.py:function` or `module:function`."""
    if isinstance(instances, str) and not os.path.exists(instances):
        named = _FUNCTION.fullmatch(instances)
        return supply_of(_imported(*named.groups()) if named else instances)
    return supply_of(instances)


def split(supply: Supply) -> dict[str, Supply]:
    """The supplies for training and for validation. Those of a list share no instance."""
    if not isinstance(supply, Listed):
        return {OWN: supply, OWN_VALIDATION: supply}
    # In the order of their digests, which is as good as random and ignores the order given.
    distinct = {instance.digest(): instance for instance in reversed(supply.instances)}
    shuffled = [distinct[digest] for digest in sorted(distinct)]
    held_out = max(len(shuffled) // HELD_OUT, 1)
    training = shuffled[held_out:] or shuffled  # a single instance has to serve for both
    return {OWN: Listed(training), OWN_VALIDATION: Listed(shuffled[:held_out])}


def fingerprint(supply: Supply) -> str:
    """A digest that changes with a list's instances, or with what a function draws."""
    if isinstance(supply, Listed):
        instances = supply.instances
    else:
        instances = supply.draw(np.random.default_rng(0), FINGERPRINT_DRAWS)
    return hashlib.sha256("".join(i.digest() for i in instances).encode()).hexdigest()


def _imported(module: str, name: str) -> Any:
    in_file = module.endswith(".py")
    folder = os.path.dirname(os.path.abspath(module)) if in_file else os.getcwd()
    if folder not in sys.path:
        sys.path.append(folder)  # as for a script, whose neighbours can be imported
    try:
        names = runpy.run_path(module) if in_file else vars(pkgutil.resolve_name(module))
    except Exception as error:  # the user's code may raise anything
        raise InputError(f"{module}: cannot import: {type(error).__name__}: {error}") from error
    if name not in names:
        raise InputError(f"{module}: defines no {name!r}")
    return names[name]
