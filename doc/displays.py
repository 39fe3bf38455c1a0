"""The manual's example of the displays. Run it in this folder to draw displays.png again."""

from matplotlib import pyplot
from sklearn.datasets import load_diabetes

from appa_learn import AdaptRegLasso, AdaptRegLassoCV
from appa_learn.plot import ConvergenceDisplay, CrossValidationDisplay, RegularizationPathDisplay

data = load_diabetes()
X, y, names = data.data, data.target, data.feature_names
models = {s: AdaptRegLasso(0.1, solver=s, random_state=0).fit(X, y) for s in ("sdca", "svrg")}

figure, (left, middle, right) = pyplot.subplots(1, 3, figsize=(11, 3.6), layout="constrained")
ConvergenceDisplay.from_estimator(models, ax=left)
RegularizationPathDisplay.from_estimator(
    AdaptRegLasso(), X, y, feature_names=names, n_named=4, ax=middle
)
CrossValidationDisplay.from_estimator(AdaptRegLassoCV().fit(X, y), ax=right)
figure.savefig("displays.png", dpi=80)
