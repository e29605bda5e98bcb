"""How long `smkp solve` takes on Table I as a whole process, once its kernels are cached."""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

from ...problem import table1


def warm_solve(quick: bool) -> pd.DataFrame:
    """The median of several runs, after one that fills the cache."""
    seconds = []
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "table1.json"
        table1([(1, 0.7), (1, 0.7)]).save(file)
        command = [sys.executable, "-c", "from smkp.cli import main; main()", "solve", file]
        for _ in range(2 if quick else 8):
            started = time.perf_counter()
            subprocess.run(command, check=True, capture_output=True)
            seconds.append(time.perf_counter() - started)
    median = statistics.median(seconds[1:])
    row = {"work": "smkp solve on Table I", "runs": len(seconds) - 1, "median s": median}
    return pd.DataFrame([row])
