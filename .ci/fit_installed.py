"""Check an installed copy of the package: its files, and a certified fit with every solver."""

import platform
from importlib.metadata import files, version
from pathlib import Path

from scipy import sparse
from sklearn.datasets import load_iris

import appa_learn

assert "site-packages" in Path(appa_learn.__file__).parts, appa_learn.__file__
assert appa_learn.__version__ == version("appa-learn")
suffixes = {path.suffix for path in files("appa-learn")}
assert {".typed", ".pyi"} <= suffixes and not suffixes & {".c", ".h", ".pyx"}, suffixes

X, y = load_iris(return_X_y=True)
for solver in ("auto", "sdca", "svrg", "apcg", "asdca", "acm"):
    for data in (X, sparse.csr_array(X)):
        model = appa_learn.APPAClassifier(alpha=1e-2, solver=solver, random_state=0).fit(data, y)
        assert model.dual_gap_ <= 1e-4 * model.objective_ and model.score(data, y) > 0.9, solver

packages = ", ".join(f"{name} {version(name)}" for name in ("scikit-learn", "numpy", "scipy"))
print(f"appa-learn works on Python {platform.python_version()} with {packages}")
