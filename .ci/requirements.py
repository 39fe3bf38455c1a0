"""Print the package's dependencies and those of one extra, without the package itself.

With ``--oldest``, all that users install is added, pinned to its lower bound.
"""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for requirement in project["dependencies"] + extras[sys.argv[1]]:
    if not requirement.startswith(project["name"]):
        print(requirement)
if "--oldest" in sys.argv:
    for requirement in project["dependencies"] + extras["dask"] + extras["plot"]:
        print(requirement.replace(">=", "=="))
