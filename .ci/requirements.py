"""Print the package's dependencies and those of one extra, without the package itself."""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
for requirement in project["dependencies"] + project["optional-dependencies"][sys.argv[1]]:
    if not requirement.startswith(project["name"]):
        print(requirement)
