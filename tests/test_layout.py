"""How the package is put together."""

import ast
import importlib
import re
import tomllib

import pytest
from support import ROOT, run_python

LAYERS = ["problem", "search", "oracle", "envs", "policies", "train", "eval", "cli"]
BARRED = {"envs": {"search", "oracle"}}


def imported_layers(path):
    package = ["smkp", *path.relative_to(ROOT).parts[:-1]]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if getattr(node, "level", 0) else []
            base += filter(None, (getattr(node, "module", "") or "").split("."))
            for alias in node.names:
                top, layer, *_ = [*base, *alias.name.split("."), ""]
                if top == "smkp":
                    yield layer


@pytest.mark.parametrize("layer", LAYERS)
def test_a_folder_imports_only_from_those_above_it(layer):
    allowed = set(LAYERS[: LAYERS.index(layer) + 1]) - (BARRED.get(layer, set()))
    found = {name for path in (ROOT / layer).rglob("*.py") for name in imported_layers(path)}
    assert layer in found
    assert found <= allowed


def test_every_package_is_distributed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = {path.parent for layer in LAYERS for path in (ROOT / layer).rglob("*.py")}
    assert set(listed) == {".".join(["smkp", *f.relative_to(ROOT).parts]) for f in folders}


@pytest.mark.parametrize("layer", LAYERS)
def test_every_public_name_exists(layer):
    module = importlib.import_module(f"smkp.{layer}")
    assert all(getattr(module, name) is not None for name in module.__all__)


SOLVE = """
from smkp.oracle import solve
from smkp.problem import table1
assert solve(table1([(0.5, 0.5)], cells=2), method="dep").status == "optimal"
"""


def test_torch_loads_only_on_demand_and_then_beside_or_tools():
    imports = "".join(f"import smkp.{layer}\n" for layer in LAYERS)
    run_python(f"{imports}{SOLVE}import sys; assert 'torch' not in sys.modules; import torch")


def test_or_tools_loads_after_torch():
    run_python(f"import torch; torch.ones(2).sum(){SOLVE}")


def test_the_classic_policies_import_nothing_from_the_oracle():
    assert "oracle" not in set(imported_layers(ROOT / "policies" / "classic.py"))


def test_only_one_module_imports_numba():
    sources = [path for layer in LAYERS for path in (ROOT / layer).rglob("*.py")]
    pattern = re.compile(r"^\s*(from|import) numba\b", re.MULTILINE)
    importers = [path.name for path in sources if pattern.search(path.read_text(encoding="utf-8"))]
    assert importers == ["numba_internals.py"]
