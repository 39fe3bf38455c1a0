"""Print the package's dependencies and those of one extra, without the package itself.

With ``--oldest``, all that users install is added, pinned to its lower bound.
"""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]


def requirements_of(*extras):
    for extra in extras:
        for requirement in project["optional-dependencies"][extra]:
            name, _, own_extras = requirement.partition("[")
            if name == project["name"]:
                yield from requirements_of(*own_extras.rstrip("]").split(","))
            else:
                yield requirement


print(*project["dependencies"], *requirements_of(sys.argv[1]), sep="\n")
if "--oldest" in sys.argv:
    for requirement in [*project["dependencies"], *requirements_of("dask", "plot")]:
        print(requirement.replace(">=", "=="))
    print("pandas<3")  # later ones refuse the oldest SciPy
