"""Print the oldest version that pyproject.toml allows of each dependency, as pip requirements."""

import re
import tomllib
from pathlib import Path

content = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())
project = content["project"]
extras = [names for extra, names in project["optional-dependencies"].items() if extra != "dev"]
for group in (content["build-system"]["requires"], project["dependencies"], *extras):
    for requirement in group:
        wanted, semicolon, marker = requirement.partition(";")
        if not re.search("[>=]=", wanted):
            raise SystemExit(f"Give {wanted} its oldest version in pyproject.toml, with >=.")
        print(wanted.replace(">=", "==") + semicolon + marker)
