"""Publishing a class: its import path, and the parts of docstrings that are the same everywhere."""

import inspect
import re
import textwrap
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

Class = TypeVar("Class", bound=type)

_IGNORED = "Accepted and ignored: it only steers scikit-learn's solver."

# name: (type, description). A class may describe any of these itself instead.
PARAMETERS = {
    "alpha": ("float", "Strength of the penalty, at least 0. The loss is a weighted mean."),
    "C": (
        "float",
        "Weight of the summed loss against the penalty, above 0; ``numpy.inf`` for no penalty. "
        "`objective_` and `dual_gap_` are on the scale of the mean loss, where the penalty's "
        "strength is ``1 / (C * sum of the row weights)``.",
    ),
    "l1_ratio": ("float", "Share of the L1 norm in the penalty: 0 is ridge, 1 is the Lasso."),
    "penalty": (
        '"l1", "l2", penalty object or None',
        "None is the elastic net that `l1_ratio` and `penalty_weights` describe, and the names are "
        "its two ends. An object is the whole penalty, so it takes neither of those, nor limits.",
    ),
    "power": ("float", "The Tweedie loss's power, from 1 (Poisson) to 2 (Gamma)."),
    "epsilon": (
        "float",
        "Where the Huber loss turns linear, or how large a residual the epsilon-insensitive "
        "losses ignore.",
    ),
    "quantile": ("float", "The quantile that the pinball loss estimates, between 0 and 1."),
    "class_weight": (
        'dict, "balanced" or None',
        'Multiplies the weight of each row by that of its class. "balanced" gives every class the '
        "same total. A class left with no weight stays in `classes_`, and is never predicted.",
    ),
    "accelerated": (
        "bool",
        "Whether the centre may be extrapolated, as in Accelerated APPA. That happens if "
        "`proximal_weight` or `strong_convexity` is a number, and otherwise only where a "
        'first-order solver gains from it. So by default it does nothing under ACM, which "auto" '
        "mostly chooses.",
    ),
    "alphas": (
        "int or array-like",
        "The penalty strengths to try, or how many to put on an automatic grid (see "
        ":func:`regularization_path`).",
    ),
    "eps": ("float", "Sets the weak end of the automatic grid; smaller goes further."),
    "cv": (
        "int, splitter, iterable or None",
        "The folds, as anywhere in scikit-learn: five by default. A classifier's are stratified, "
        "and fewer by default if no class has five rows.",
    ),
    "fit_intercept": ("bool", "Whether to fit an intercept. It is never penalised."),
    "positive": ("bool", "Keep the coefficients at or above zero. The intercept stays free."),
    "bounds": (
        "(lower, upper) or None",
        "Limits on the coefficients, each a number or one for each feature, and maybe infinite.",
    ),
    "penalty_weights": (
        "array-like of shape (n_features,) or None",
        "Multiplies each feature's penalty. A zero leaves that feature unpenalised.",
    ),
    "solver": (
        "str or solver object",
        'The inner solver: "auto", "sdca", "svrg", "apcg", "asdca", "acm", or an object from '
        ":mod:`appa_learn.solvers`. Its options can be set as ``solver__<name>``.",
    ),
    "tol": (
        "float",
        "Stop when ``dual_gap_ <= tol * objective_``. With 0, go on to rounding level.",
    ),
    "max_iter": ("int", "The most stages of the outer schedule, for each problem."),
    "max_time": (
        "float or None",
        "Seconds allowed for the whole fit. When they run out, the best model so far is returned "
        "with its gap and a warning.",
    ),
    "warm_start": ("bool", "Start from the last fit's coefficients, if their shape still fits."),
    "random_state": (
        "int, RandomState, Generator or None",
        "Seeds the order of the rows. The same seed and `n_jobs` give the same model. None takes "
        "a fresh seed and leaves NumPy's global generator alone.",
    ),
    "n_jobs": (
        "int or None",
        "Threads: -1 is one a core, and None is one unless ``joblib.parallel_config`` says more. "
        "They go to folds, targets or one-versus-rest problems first, and otherwise to the solver.",
    ),
    "verbose": (
        "int",
        "1 says which solver runs and why, and shows progress toward `tol`: a bar in a terminal "
        "or notebook, plain lines in a log. 2 logs every stage.",
    ),
    "proximal_weight": (
        'float or "auto"',
        "The (first) weight of the proximal term. A number runs the schedule as its paper prints "
        "it, with that weight.",
    ),
    "strong_convexity": ('float or "auto"', "The paper's mu, which sets the extrapolation."),
    "smoothing": (
        'float or "auto"',
        "The (first) smoothing of a non-smooth loss. A number runs the schedule as its paper "
        "prints it, with that smoothing.",
    ),
    "passes_per_stage": (
        'int or "auto"',
        'Passes of the inner solver in each stage. With "auto" the schedule ends each stage.',
    ),
    "precondition": (
        'bool or "auto"',
        "Centre the columns and scale the proximal term by column, which changes the speed and "
        'not the optimum. "auto" is on unless `proximal_weight` is a number.',
    ),
    "adaptive": (
        "bool",
        "False holds the proximal weight and the smoothing fixed. That is the classical "
        "reduction, for comparison: it stops short of the optimum.",
    ),
    "precompute": ("bool, str or array-like", _IGNORED),
    "copy_X": ("bool", "Accepted and ignored: X is never changed."),
    "selection": ("str", _IGNORED),
    "dual": ("bool or str", _IGNORED),
    "intercept_scaling": ("float", "Accepted and ignored: the intercept is never penalised."),
    "solver_options": ("dict or None", _IGNORED),
}

ATTRIBUTES = """\
objective_ : float
    The objective at the returned model, summed over targets or one-versus-rest problems.
dual_gap_ : float
    A proven upper bound on `objective_` minus the true minimum; NaN if none could be had.
converged_ : bool
    Whether the stopping rule was met. If not, a ``ConvergenceWarning`` says what to change.
solver_ : str
    The name of the solver that ran. Names are joined by "+" if problems used different ones.
history_ : dict of ndarray
    A row per stage: "passes", "seconds", "objective", "dual_gap", "solver_passes",
    "solver_seconds", and the "proximal_weight" and "smoothing" that the stage ran with. With
    `precondition`, the weight is that of standardised columns. Several problems are added up
    stage by stage, except for the last two columns, which hold the largest value.
n_features_in_ : int
    The number of features seen in `fit`.
feature_names_in_ : ndarray of shape (n_features,)
    The column names seen in `fit`, if X had names and all were strings."""

REGRESSOR_ATTRIBUTES = """\
coef_ : ndarray of shape (n_features,) or (n_targets, n_features)
    The coefficients, in float64. Zeros made by an L1 penalty are exact.
intercept_ : float or ndarray of shape (n_targets,)
    The intercept.
"""

CLASSIFIER_ATTRIBUTES = """\
classes_ : ndarray of shape (n_classes,)
    The labels, sorted.
coef_ : ndarray of shape (1, n_features) or (n_classes, n_features)
    The coefficients, in float64; one row for two classes. Zeros made by an L1 penalty are exact.
intercept_ : ndarray of shape (1,) or (n_classes,)
    The intercepts.
"""

N_ITER = """\
n_iter_ : int
    The number of stages, the largest over targets or one-versus-rest problems.
"""

FRAGMENTS = {
    "{regression loss}": """\
loss : str, default="squared_error"
    For the residual r: "squared_error" is ``r^2 / 2``; "huber" is that up to `epsilon`, then
    linear; "absolute_error" is ``|r|``; "quantile" is the pinball loss at `quantile`;
    "epsilon_insensitive" is ``max(0, |r| - epsilon)``, and "squared_epsilon_insensitive" its
    square.""",
    "{classification loss}": """\
loss : str, default="log_loss"
    For the margin m: "log_loss" is ``log(1 + exp(-m))``; "hinge" is ``max(0, 1 - m)``, and
    "squared_hinge" its square; "smooth_hinge" is ``(1 - m)^2 / 2`` for m from 0 to 1, linear
    below and zero above; "squared_error" is ``(1 - m)^2 / 2``.""",
    "{l1 ratios}": """\
l1_ratio : float or array-like, default={l1_ratio}
    Share of the L1 norm in the penalty, from 0 to 1, or several shares to choose from.""",
    "{choice}": """\
alpha_ : float
    The strength with the best mean score on held-out rows; the strongest, in a tie.
l1_ratio_ : float
    The share of L1 chosen with it.
alphas_ : ndarray of shape (n_alphas,) or (n_l1_ratios, n_alphas)
    The strengths that were tried, falling. Each L1 ratio has its own automatic grid.""",
    "{scores}": """\
score_path_ : ndarray of shape (n_alphas, n_folds) or (n_l1_ratios, n_alphas, n_folds)
    The score on each fold's test rows.
best_score_ : float
    The mean score at `alpha_` and `l1_ratio_`.""",
}


@cache  # wrapping the same text for every class would be a third of the import time
def _description(name: str) -> str:
    return textwrap.fill(PARAMETERS[name][1], 92, initial_indent="    ", subsequent_indent="    ")


def complete_docstring(docstring: str, defaults: dict[str, Any]) -> str:
    """Fill in the placeholders. ``{parameters}`` lists those not described in the text itself."""
    text = inspect.cleandoc(docstring)
    for placeholder, entry in FRAGMENTS.items():
        if placeholder in text:
            text = text.replace(placeholder, entry.format(**defaults))
    described = set(re.findall(r"^(\w+) : ", text, flags=re.MULTILINE))
    entries = []
    for name, default in defaults.items():
        if name not in described:
            shown = f'"{default}"' if isinstance(default, str) else default
            entries.append(f"{name} : {PARAMETERS[name][0]}, default={shown}\n{_description(name)}")
    shared = ATTRIBUTES if "n_iter_" in described else N_ITER + ATTRIBUTES
    return (
        text.replace("{parameters}", "\n".join(entries))
        .replace("{regressor attributes}", REGRESSOR_ATTRIBUTES + shared)
        .replace("{classifier attributes}", CLASSIFIER_ATTRIBUTES + shared)
    )


def published(module: str) -> Callable[[Class], Class]:
    """Make an estimator public in `module`: note its defaults and complete its docstring."""

    def publish(cls: Any) -> Any:
        parameters = list(inspect.signature(cls.__init__).parameters.values())[1:]
        cls._defaults = {parameter.name: parameter.default for parameter in parameters}
        # A user's subclass may offer only some of the parameters.
        for name, default in cls._defaults.items():
            setattr(cls, name, default)
        if cls.__doc__:
            cls.__doc__ = complete_docstring(cls.__doc__, cls._defaults)
        # Pickles record this path, which leaves the modules free to move.
        cls.__module__ = module
        return cls

    return publish
