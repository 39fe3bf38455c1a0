"""Fit one logistic regression with appa_learn and with scikit-learn, on an unscaled table."""

import warnings
from time import perf_counter

import numpy as np
from sklearn import linear_model as theirs
from sklearn.datasets import load_breast_cancer
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import train_test_split

from appa_learn import linear_model as ours

X, y = load_breast_cancer(return_X_y=True)
X_train, X_test, y_train, y_test = train_test_split(X, y, stratify=y, random_state=0)


def objective(model):
    """What both minimise at C=1: the mean loss plus the L2 penalty."""
    margins = (2 * y_train - 1) * model.decision_function(X_train)
    return np.logaddexp(0, -margins).mean() + (model.coef_**2).sum() / (2 * len(y_train))


def timed_fit(model):
    """The best of three, so that neither library pays for first imports."""
    times = []
    for _ in range(3):
        began = perf_counter()
        model.fit(X_train, y_train)
        times.append(perf_counter() - began)
    return min(times)


models = {
    "appa_learn": ours.LogisticRegression(),
    "scikit-learn": theirs.LogisticRegression(),
    "scikit-learn, max_iter=10000": theirs.LogisticRegression(max_iter=10_000),
    "scikit-learn, newton-cholesky": theirs.LogisticRegression(solver="newton-cholesky"),
}
print(
    f"Logistic regression on the breast cancer table: {len(y_train)} rows, {X.shape[1]} columns\n"
)
print(f"{'':30}{'test accuracy':>14}{'objective':>12}{'certified gap':>15}{'time':>11}")
for name, model in models.items():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ConvergenceWarning)
        seconds = timed_fit(model)
    gap = f"{model.dual_gap_:.1e}" if hasattr(model, "dual_gap_") else "none"
    warned = any(issubclass(warning.category, ConvergenceWarning) for warning in caught)
    print(
        f"{name:30}{model.score(X_test, y_test):14.3f}{objective(model):12.7f}{gap:>15}"
        f"{1000 * seconds:8.1f} ms{'  (did not converge)' if warned else ''}"
    )
