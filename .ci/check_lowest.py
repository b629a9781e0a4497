"""Fail unless each dependency is installed at exactly its declared bound. A bound that is not goes untested."""

import sys
import tomllib
from importlib.metadata import version
from pathlib import Path

from packaging.version import Version

declared = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
bounds = dict(line.split(">=") for line in declared)
higher = [f"{name}>={version(name)}" for name, bound in bounds.items() if Version(version(name)) != Version(bound)]
if higher:
    sys.exit(f"No lower version can be installed with the others, so declare {', '.join(higher)}.")
print(f"All {len(bounds)} dependencies are at their lowest declared versions.")
