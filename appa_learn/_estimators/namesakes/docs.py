"""Publishing a namesake, and the parts of docstrings that all of them share."""

import inspect
import re
import textwrap
from collections.abc import Callable
from typing import Any

from ..public.docs import ATTRIBUTES, Class, published

_STEERS = "Checked and ignored: it only steers scikit-learn's solver."

# name: (type, description), where that of the other estimators would be wrong or is missing.
_PARAMETERS = {
    "solver": ("str", "Any of scikit-learn's names. Each means the automatic choice of ours."),
    "max_iter": (
        "int",
        "At the default or above, it never cuts a fit short. A lower one counts stages.",
    ),
    "random_state": (
        "int, RandomState or None",
        "Seeds the solver, if it draws rows at random. None follows ``numpy.random.seed``.",
    ),
    "selection": ("str", _STEERS),
    "precompute": ("bool, str or array-like", _STEERS),
    "dual": ("bool or str", _STEERS),
    "solver_options": ("dict or None", _STEERS),
}

_FRAGMENTS = {
    "{gradient tol}": """\
tol : float, default=1e-4
    The fit stops when ``dual_gap_ <= tol * objective_``. In scikit-learn it bounds a gradient, so
    each digit beyond the default asks for two more here.""",
    "{lasso choice}": """\
alpha_ : float
    The strength with the lowest mean squared error on held-out rows.
alphas_ : ndarray of shape (n_alphas,)
    The strengths that were tried, falling.""",
    "{mse path}": """\
mse_path_ : ndarray of shape (n_alphas, n_folds) or (n_l1_ratios, n_alphas, n_folds)
    The mean squared error on each fold's test rows.""",
    "{ridge}": """\
alpha : float or array-like of shape (n_targets,), default=1.0
    Strength of the penalty against the summed squares, for all targets or for each.
tol : float, default=1e-4
    The fit stops when ``dual_gap_ <= tol^2 * objective_``.
max_iter : int or None, default=None
    None, or 1000 or more, never cuts a fit short. A lower one counts stages.""",
    "{regressor}": """\
coef_ : ndarray of shape (n_features,) or (n_targets, n_features)
    The coefficients, with the shape and type that they have in scikit-learn.
intercept_ : float or ndarray
    The intercept.
{certificate}""",
    "{classifier}": """\
classes_ : ndarray of shape (n_classes,)
    The labels, sorted.
coef_ : ndarray of shape (1, n_features) or (n_classes, n_features)
    The coefficients, with the shape and type that they have in scikit-learn.
intercept_ : ndarray of shape (1,) or (n_classes,)
    The intercepts.
{certificate}""",
    "{certificate}": """\
n_iter_ : int, list or ndarray
    The number of stages, in the shape that scikit-learn gives its iterations.
"""
    + ATTRIBUTES,
}


def _fill(docstring: str, cls: type) -> str:
    text = inspect.cleandoc(docstring)
    for placeholder, fragment in _FRAGMENTS.items():
        text = text.replace(placeholder, fragment)
    described, entries = re.findall(r"^(\w+) : ", text, flags=re.MULTILINE), []
    for name, parameter in inspect.signature(cls).parameters.items():
        if name in _PARAMETERS and name not in described:
            kind, words = _PARAMETERS[name]
            words = textwrap.indent(words, "    ")
            entries.append(f"{name} : {kind}, default={parameter.default!r}\n{words}")
    return text.replace("{parameters}", "\n".join([*entries, "{parameters}"]))


def namesake(module: str = "linear_model") -> Callable[[Class], Class]:
    """Publish a class in `appa_learn.<module>`, for the one of its name in `sklearn.<module>`."""

    def publish(cls: Any) -> Any:
        cls._original = cls.__name__
        cls.__doc__ = cls.__doc__ and _fill(cls.__doc__, cls)
        return published(f"appa_learn.{module}")(cls)

    return publish
