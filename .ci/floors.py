"""Print each floor of pyproject.toml as a pin, for pip's `--constraint`."""

import re
import sys
import tomllib
from pathlib import Path

path = Path(__file__).parent.parent / "pyproject.toml"
project = tomllib.loads(path.read_text("utf-8"))["project"]
groups = {"dependencies": project["dependencies"], **project["optional-dependencies"]}

for group, requirements in groups.items():
    for requirement in requirements:
        if floor := re.match(r"([\w.-]+)[^;]*>=\s*([\w.]+)", requirement):
            print(f"{floor[1]}=={floor[2]}")
        elif group != "dev" and not requirement.startswith(project["name"]):
            sys.exit(f"{requirement!r} in {path.name} has no floor to test. Give it one with >=.")
