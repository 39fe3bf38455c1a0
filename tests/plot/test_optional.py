import subprocess
import sys
from pathlib import Path

import appa_learn

WITHOUT_MATPLOTLIB = """
import sys
sys.modules["matplotlib"] = None
from appa_learn import APPARegressor
from appa_learn.plot import ConvergenceDisplay
model = APPARegressor().fit([[0.0], [1.0], [2.0]], [0.0, 1.0, 3.0])
try:
    ConvergenceDisplay.from_estimator(model)
except ImportError as error:
    print(error)
"""


def test_matplotlib_is_needed_only_to_draw():
    command, root = [sys.executable, "-c", WITHOUT_MATPLOTLIB], Path(appa_learn.__file__).parents[1]
    done = subprocess.run(command, cwd=root, capture_output=True, text=True, check=True)
    assert "`plot` extra" in done.stdout
