"""What several test files share."""

import json
import subprocess
import sys
from functools import cache
from pathlib import Path

from smkp.problem import Instance

ROOT = Path(__file__).parent.parent


@cache
def cases(name):
    """The lines of tests/cases/NAME.jsonl, each with its instance loaded."""
    lines = map(json.loads, (ROOT / "tests" / "cases" / f"{name}.jsonl").read_text().splitlines())
    return [line | {"instance": Instance.from_dict(line["instance"])} for line in lines]


def run_python(code, **options):
    """What a new interpreter prints when it runs the code, which must succeed."""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout
