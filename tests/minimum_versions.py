"""Print pip constraints that hold users' dependencies at the oldest versions allowed.

Torch stays at the version in constraints.txt, since its other releases take gigabytes.
"""

import re
import tomllib
from pathlib import Path

if __name__ == "__main__":
    root = Path(__file__).parent.parent
    project = tomllib.loads((root / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    for requirement in project["dependencies"] + extras["rl"] + extras["cluster"]:
        name, version = re.match(r"([\w-]+).*?>=([\d.]+)", requirement).groups()
        if name != "torch":
            print(f"{name}=={version}.*" if name == "ortools" else f"{name}=={version}")
    print((root / "constraints.txt").read_text())
