"""JSON and YAML files."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import yaml

from .errors import InputError
from .files import StrPath, read_text, write_atomic

T = TypeVar("T")


def load_document(path: StrPath, build: Callable[[Any], T]) -> T:
    """Parse a JSON or YAML file and pass it to `build`, adding the file's name to any error."""
    text = read_text(path)
    try:
        return build(yaml.safe_load(text) if _is_yaml(path) else json.loads(text))
    except (InputError, yaml.YAMLError, json.JSONDecodeError) as error:
        raise InputError(f"{path}: {error}") from None


def save_document(path: StrPath, data: Any) -> None:
    """Write YAML if the name ends in .yaml or .yml, and JSON otherwise."""
    if _is_yaml(path):
        text = yaml.safe_dump(data, sort_keys=False, default_flow_style=None, allow_unicode=True)
    else:
        text = json.dumps(data, allow_nan=False) + "\n"
    write_atomic(path, text)


def _is_yaml(path: StrPath) -> bool:
    return Path(path).suffix.lower() in (".yaml", ".yml")
