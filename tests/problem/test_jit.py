"""Kernels and their cache. These tests also decide which releases of Numba are allowed."""

import importlib
import os
import sys

import numpy as np
import pytest
from numba.core import config
from smkp.problem import jit
from support import run_python

LIBRARY = """
from typing import NamedTuple
from smkp.problem.jit import hot, shared

FACTOR, SHIFT = {factor}, {shift}

class Pair(NamedTuple):
    {fields[0]}: int
    {fields[1]}: int

@hot
def scaled(x):
    return FACTOR * x

@shared
def offset():
    return {offset}
"""
KERNEL = """
import constants
from constants import offset, scaled
from smkp.problem.jit import kernel

@kernel
def compute(pair):
    return scaled(pair.a) + constants.SHIFT + offset()
"""


@pytest.fixture
def compute(tmp_path, monkeypatch):
    """Imports the kernel afresh. Gives its value at a=1 and b=7, and whether it was cached."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(config, "CACHE_DIR", "")
    for name in ("XDG_CACHE_HOME", "LOCALAPPDATA"):
        monkeypatch.setenv(name, str(tmp_path / "user"))
    (tmp_path / "computing.py").write_text(KERNEL)

    def run(**changes):
        values = {"factor": 2, "shift": 0, "offset": 0, "fields": "ab"} | changes
        (tmp_path / "constants.py").write_text(LIBRARY.format(**values))
        importlib.invalidate_caches()
        try:
            kernel = importlib.import_module("computing").compute
            return kernel(sys.modules["constants"].Pair(a=1, b=7)), bool(kernel.stats.cache_hits)
        finally:
            del sys.modules["computing"], sys.modules["constants"]

    return run


@pytest.mark.parametrize(
    ("change", "value"),
    [({"factor": 3}, 3), ({"shift": 5}, 7), ({"offset": 9}, 11), ({"fields": "ba"}, 2)],
)
def test_a_change_in_an_imported_module_compiles_again(compute, change, value):
    assert [compute(), compute(), compute(**change)] == [(2, False), (2, True), (value, False)]


def test_what_names_a_cache_entry_is_the_same_in_every_process():
    script = (
        "from smkp.oracle.column_generation.completion_bounds import mean_outage;"
        "from smkp.problem.kernel_cache import _ingredients;"
        "print(list(_ingredients(mean_outage, set())))"
    )
    outputs = {run_python(script, env=os.environ | {"PYTHONHASHSEED": seed}) for seed in ("0", "8")}
    assert len(outputs) == 1 and "reassoc" in outputs.pop()


def test_older_versions_do_not_pile_up(compute, tmp_path):
    compute(), compute(factor=3)
    assert len(list(tmp_path.rglob("computing.*.kernel"))) == 1


@pytest.mark.parametrize("keep", [0, 500])
def test_a_damaged_entry_is_compiled_again_and_replaced(compute, tmp_path, keep):
    compute()
    for path in tmp_path.rglob("*.kernel"):
        path.write_bytes(path.read_bytes()[:keep])
    assert [compute(), compute()] == [(2, False), (2, True)]


def test_an_unwritable_installation_uses_the_users_cache(compute, tmp_path):
    (tmp_path / "__pycache__").touch()
    assert [compute(), compute()] == [(2, False), (2, True)]


def test_kernels_work_with_no_place_for_a_cache(compute, tmp_path):
    (tmp_path / "__pycache__").touch(), (tmp_path / "user").touch()
    assert [compute(), compute()] == [(2, False), (2, False)]


@jit.hot
def _is_set(flag):
    return jit.stopped(flag) != 0


@jit.kernel
def _poll(flag):
    return _is_set(flag)


def test_a_helper_runs_only_inside_a_kernel():
    assert [_poll(np.array([0])), _poll(np.array([1]))] == [False, True]
    with pytest.raises(TypeError, match="only from a kernel"):
        _is_set(np.array([0]))


def test_the_clock_stands_still_when_asked():
    with jit.clock_stopped():
        assert jit.clock() == jit.clock()
