"""Gathering instances from suites, files, folders and Python objects."""

import dataclasses
import logging
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..problem.errors import InputError
from ..problem.instance import Instance
from ..problem.io.files import StrPath
from .suites.suite import SUFFIX, Entry, Suite, load_suite, suggest_suite, suite_names, versioned

DOCUMENTS = (".json", ".yaml", ".yml")

_log = logging.getLogger("smkp")


def read_sources(sources: Any) -> list[Suite]:
    """A suite or a folder makes a table of its own; loose files and instances share one."""
    single = isinstance(sources, str | os.PathLike | Suite | dict) or not isinstance(
        sources, Iterable
    )
    shipped = versioned(suite_names())
    groups: list[Suite] = []
    loose: list[Instance] = []
    listed: Any = [sources] if single else sources
    for source in listed:
        if isinstance(source, Suite):
            groups.append(source)
        elif isinstance(source, Instance):
            loose.append(source)
        elif not isinstance(source, str | os.PathLike):
            raise InputError(f"expected a suite, a path or an Instance; found {source!r:.60}")
        elif source in shipped or _is_suite_file(Path(source)):
            if source in shipped and os.path.exists(source):
                _log.warning("Using the suite %s; for your own, write ./%s.", source, source)
            groups.append(load_suite(source))
        elif os.path.isdir(source):
            groups.append(_group(os.path.join(source, ""), _folder(Path(source))))
        elif os.path.exists(source):
            loose.append(_load(source))
        else:
            hint = "" if Path(source).suffix else f"; {suggest_suite(source)}"
            raise InputError(f"{source}: no such file, folder or suite{hint}")
    if loose:
        alone = len(loose) == 1 and loose[0].name
        groups.append(_group(alone or "your instances", loose))
    names = [group.name for group in groups]
    if not groups or not all(groups):
        raise InputError("no instances to compare on")
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"{name}: given twice")
    return groups


def _is_suite_file(path: Path) -> bool:
    return path.suffix.lower() == SUFFIX and os.path.isfile(path)


def _folder(folder: Path) -> list[Instance]:
    files = sorted(
        path
        for path in folder.glob("[!.]*")
        if path.suffix.lower() in DOCUMENTS and not path.is_dir()
    )
    if not files:
        raise InputError(f"{folder}: holds no .json, .yaml or .yml file")
    return [_load(path) for path in files]


def _load(path: StrPath) -> Instance:
    """An instance, named after its file so that results and errors lead back to it."""
    return dataclasses.replace(Instance.load(path), name=os.fspath(path))


def _group(name: str, instances: list[Instance]) -> Suite:
    """Equal instances count once, since intervals take each one as new evidence."""
    distinct: dict[str, Instance] = {}
    for instance in instances:
        distinct.setdefault(instance.digest(), instance)
    if len(distinct) < len(instances):
        _log.warning("Left out %d instances that repeat others.", len(instances) - len(distinct))
    return Suite(name, "", tuple(map(Entry, distinct.values())))
