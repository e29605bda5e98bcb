"""The rows of a comparison: reading how a user named a policy, and loading it."""

import dataclasses
import hashlib
import importlib
import importlib.util
import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import cloudpickle

from ...policies import MULTISTAGE_POLICIES, POLICIES
from ...policies.allocating import ANYTIME, LEARNED
from ...problem.errors import InputError
from ...problem.models import get_model
from ...problem.names import suggest
from ..provenance import digest, file_digest

ORACLE = "oracle"
STORED = "best-known"
METHODS = ("auto", "dep", "bundles", "induction", "relaxation")  # the last two for multistage
SAMPLED = ("saa", "reduced")

Kind = Literal["oracle", "stored", "built-in", "function", "agent", "sb3"]


@dataclass(frozen=True)
class Agent:
    """Marks a policy that steps the environment, for `compare`.

    Args:
        act: A function `act(observation, action_mask) -> action`. An object with
            Stable-Baselines3's `predict` is taken for an agent without this mark.
    """

    act: Any


@dataclass(frozen=True)
class Entrant:
    """A policy, in a form that can be sent to another process."""

    label: str
    kind: Kind
    name: str  # a method, a built-in policy, or `module:attribute`
    path: str | None = None  # weights, an SB3 zip, or the file that holds the module
    scenarios: int | None = None
    pickled: bytes | None = field(default=None, repr=False)  # an object given from Python
    budget: float | None = None  # seconds that it may search

    @property
    def foreign(self) -> bool:
        """Whether it runs a user's code."""
        return self.kind in ("function", "agent", "sb3")

    @property
    def learned(self) -> bool:
        """Whether it runs smkp's network."""
        return self.kind == "built-in" and self.name in LEARNED

    @property
    def anytime(self) -> bool:
        """Whether it can be given a time budget."""
        built_in = self.kind == "built-in" and self.name in ANYTIME
        return built_in or self.kind in ("oracle", "function")

    def with_budget(self, seconds: float) -> "Entrant":
        """The row of this policy at one budget."""
        return dataclasses.replace(self, label=f"{self.label}@{seconds:g}s", budget=seconds)

    def training(self, model: str) -> str | None:
        """What trained its weights, if it is one of smkp's learned policies."""
        if not self.learned:
            return None
        if get_model(model).multistage:
            from ...policies.multistage.networks import TRAINED_BY

            return TRAINED_BY
        from ...policies.learned import trained_by

        return trained_by(model, self.path, self.name)

    def describe(self) -> str:
        """What the row stands for, whatever its label."""
        details = [self.path and os.path.basename(self.path), self.scenarios]
        return ", ".join([f"{self.kind} {self.name}", *(str(d) for d in details if d)])

    def fingerprint(self, model: str) -> str:
        """Changes with the policy. The files that a user's code reads are tracked as it runs."""
        if self.learned and get_model(model).multistage:
            from ...policies.multistage.networks import checked_digest

            content = checked_digest(self.path)
        elif self.learned:
            from ...policies.learned import weights_digest

            content = weights_digest(model, self.path, self.name)
        elif self.pickled is not None:
            content = hashlib.sha256(self.pickled).hexdigest()
        else:
            content = self.path and file_digest(self.path)
        return digest([self.kind, self.name, self.scenarios, content, model])

    def load(self) -> Any:
        """The user's function or agent. This runs their code."""
        if self.pickled is not None:
            return cloudpickle.loads(self.pickled)
        if self.kind == "sb3":
            from ...policies.agents import load_sb3

            return load_sb3(str(self.path))
        module, _, attributes = self.name.partition(":")
        found = _import(module, self.path)
        for attribute in attributes.split("."):
            if not hasattr(found, attribute):
                known = [name for name in dir(found) if not name.startswith("_")]
                raise InputError(f"{module} has no {attribute!r}; {suggest(attribute, known)}")
            found = getattr(found, attribute)
        return found


def read_policies(policies: Any) -> list[Entrant]:
    """Read one policy, a list of them, or a mapping from each row's label to its policy."""
    if isinstance(policies, Mapping):
        entrants = [dataclasses.replace(_read(p), label=str(key)) for key, p in policies.items()]
    elif isinstance(policies, Sequence) and not isinstance(policies, str):
        entrants = [_read(policy) for policy in policies]
    else:
        entrants = [_read(policies)]
    labels = [entrant.label for entrant in entrants]
    if not labels:
        raise InputError("no policies to compare")
    for entrant in entrants:
        if labels.count(entrant.label) > 1 or not entrant.label.strip():
            raise InputError(
                f"policy {entrant.label!r}: each row needs a label of its own; "
                "write LABEL=POLICY, or pass a dictionary from Python"
            )
        if entrant.label in (ORACLE, STORED) and entrant.kind not in ("oracle", "stored"):
            raise InputError(f"the label {entrant.label!r} is kept for smkp's own row")
    return entrants


def _read(policy: Any) -> Entrant:
    if isinstance(policy, os.PathLike):
        return _parse(str(policy))
    if isinstance(policy, str):
        label, equals, rest = policy.partition("=")
        if equals and not set(label) & set(":/\\"):
            return dataclasses.replace(_parse(rest), label=label)
        return _parse(policy)
    steps = isinstance(policy, Agent) or hasattr(policy, "predict")
    target = policy.act if isinstance(policy, Agent) else policy
    if not callable(target) and not hasattr(target, "predict"):
        raise InputError(f"a policy is a name, a function or an agent; found {target!r:.60}")
    label = getattr(target, "__name__", type(target).__name__)
    name = f"{getattr(target, '__module__', '')}:{label}"
    try:
        pickled = cloudpickle.dumps(target)
    except Exception as error:
        raise InputError(
            f"policy {label} cannot be sent to a worker process ({error}); "
            "put it in a file and name it as 'file.py:function'"
        ) from None
    return Entrant(label, "agent" if steps else "function", name, pickled=pickled)


def _parse(text: str) -> Entrant:
    from ...policies.scenarios import check_count

    head, colon, tail = text.partition(":")
    if text == STORED:
        return Entrant(text, "stored", text)
    if head == ORACLE:
        if colon and tail not in METHODS:
            raise InputError(f"{text}: unknown method {tail!r}; {suggest(tail, METHODS)}")
        return Entrant(text, "oracle", tail or "auto")
    built_in = dict.fromkeys([*POLICIES, *MULTISTAGE_POLICIES])
    if text in built_in:
        return Entrant(text, "built-in", text)
    if head in LEARNED:
        return Entrant(f"{head}:{Path(tail).name}", "built-in", head, _existing(tail))
    if head in SAMPLED:
        if not tail.isdecimal() or int(tail) < 1:
            raise InputError(f"{text}: expected a number of scenarios, as in {head}:100")
        return Entrant(text, "built-in", head, scenarios=check_count(int(tail)))
    if head == "sb3":
        return Entrant(Path(tail).stem, "sb3", head, _existing(tail))
    if head == "agent" and ":" in tail:
        return _in_module(tail, "agent")
    if text.lower().endswith(".zip"):
        raise InputError(f"{text}: loading an SB3 model runs code; if you trust it, say sb3:{text}")
    if text.endswith(".py"):
        raise InputError(f"{text}: name the function too, as in {text}:my_policy")
    if os.path.exists(text):
        return _parse(f"rl:{text}")
    if colon:
        return _in_module(text, "function")
    known = [ORACLE, STORED, *built_in]
    raise InputError(f"{text!r} is neither a policy nor a checkpoint; {suggest(text, known)}")


def _in_module(text: str, kind: Kind) -> Entrant:
    module, _, attribute = text.rpartition(":")
    if not all(word.isidentifier() for word in attribute.split(".")):
        raise InputError(f"{text}: expected the name of a function after the colon")
    if module.endswith(".py"):
        return Entrant(attribute, kind, f"{Path(module).stem}:{attribute}", _existing(module))
    top = module.partition(".")[0]
    here = os.path.isfile(f"{top}.py") or os.path.isdir(top)
    if not top.isidentifier() or not (here or top in sys.modules or importlib.util.find_spec(top)):
        raise InputError(f"{text}: no module {top!r} is installed or in the current folder")
    return Entrant(attribute, kind, text)


def _existing(path: str) -> str:
    if not os.path.exists(path):
        raise InputError(f"{path or repr(path)}: no such file")
    return os.path.abspath(path)


def _import(module: str, path: str | None) -> Any:
    sys.path.insert(0, os.path.dirname(path) if path else os.getcwd())
    if path is None:
        return importlib.import_module(module)
    name = f"_{module}" if module in sys.modules else module
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec and spec.loader
    sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules[name])
    return sys.modules[name]
