"""What each parameter may be. A wrong value gets a ValueError that names it."""

import math
from collections.abc import Callable, Mapping
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

Bounds = tuple[ArrayLike, ArrayLike] | None
ClassWeight = Mapping[Any, float] | str | None
Seed = int | np.random.RandomState | np.random.Generator | None

# The concrete class comes first, as it is far quicker to test.
_INTEGER, _REAL = (int, Integral), (float, Real)


class Rule(NamedTuple):
    """A test on a value, and the words that finish "it must be ..."."""

    accepts: Callable[[Any], bool]
    expected: str


def is_integer(value: Any) -> bool:
    """Whether the value is a Python or NumPy integer, and not a bool."""
    return isinstance(value, _INTEGER) and not isinstance(value, bool)


def number(within: Callable[[Any], bool], expected: str) -> Rule:
    """A real number that passes a test. NaN fails every comparison, so it is refused too."""
    return Rule(lambda v: isinstance(v, _REAL) and not isinstance(v, bool) and within(v), expected)


def integer(least: int) -> Rule:
    """An integer with a lower bound."""
    return Rule(lambda v: is_integer(v) and v >= least, f"an integer of at least {least}")


def one_of(*options: str | None) -> Rule:
    """One of some names, or None."""
    listed = ", ".join(map(repr, options))
    return Rule(
        lambda v: (v is None or isinstance(v, str)) and v in options,
        listed if len(options) == 1 else f"one of {listed}",
    )


def either(*rules: Rule) -> Rule:
    """A value that passes any of the rules."""
    return Rule(
        lambda v: any(rule.accepts(v) for rule in rules),
        " or ".join(rule.expected for rule in rules),
    )


def sequence_of(rule: Rule) -> Rule:
    """A flat, non-empty sequence whose items all pass the rule."""

    def accepts(value: Any) -> bool:
        items = np.asarray(value, dtype=object)
        return items.ndim == 1 and items.size > 0 and all(map(rule.accepts, items))

    return Rule(accepts, f"a non-empty sequence, each item {rule.expected}")


def _is_class_weight(value: Any) -> bool:
    return isinstance(value, Mapping) and all(map(NON_NEGATIVE.accepts, value.values()))


def _is_pair(value: Any) -> bool:
    return isinstance(value, tuple | list | np.ndarray) and np.iterable(value) and len(value) == 2


AUTO, NONE = one_of("auto"), one_of(None)
FLAG = Rule(lambda v: isinstance(v, bool | np.bool_), "a bool")
NON_NEGATIVE = number(lambda v: 0 <= v < math.inf, "a finite number of at least 0")
POSITIVE = number(lambda v: 0 < v < math.inf, "a finite number above 0")
ABOVE_ZERO = number(lambda v: v > 0, "a number above 0")
RATIO = number(lambda v: 0 <= v <= 1, "a number from 0 to 1")
GENERATOR = Rule(
    lambda v: isinstance(v, np.random.RandomState | np.random.Generator),
    "a NumPy RandomState or Generator",
)

# Names that are missing here are checked where they are used, or are ignored altogether.
RULES: Mapping[str, Rule] = {
    "accelerated": FLAG,
    "adaptive": FLAG,
    "alpha": NON_NEGATIVE,
    "alphas": either(integer(1), sequence_of(NON_NEGATIVE)),
    "bounds": either(NONE, Rule(_is_pair, "a pair (lower, upper)")),
    "C": ABOVE_ZERO,
    "class_weight": either(
        one_of(None, "balanced"),
        Rule(_is_class_weight, "a dict of finite, non-negative weights by label"),
    ),
    "eps": POSITIVE,
    "epsilon": NON_NEGATIVE,
    "fit_intercept": FLAG,
    "l1_ratio": RATIO,
    "max_iter": integer(1),
    "max_time": either(NONE, ABOVE_ZERO),
    "n_jobs": either(NONE, Rule(lambda v: is_integer(v) and v != 0, "an integer other than 0")),
    "passes_per_stage": either(AUTO, integer(1)),
    "penalty": either(
        one_of(None, "l1", "l2"),
        Rule(lambda v: hasattr(type(v), "_term"), "an object from appa_learn.penalties"),
    ),
    "positive": FLAG,
    "power": number(lambda v: 1 <= v <= 2, "a number from 1 to 2"),
    "precondition": either(AUTO, FLAG),
    "proximal_weight": either(AUTO, POSITIVE),
    "quantile": number(lambda v: 0 < v < 1, "a number strictly between 0 and 1"),
    "random_state": either(NONE, integer(0), GENERATOR),
    "scoring": either(
        NONE, Rule(lambda v: isinstance(v, str) or callable(v), "a name or a scorer")
    ),
    "selection": one_of("cyclic", "random"),
    "smoothing": either(AUTO, POSITIVE),
    "strong_convexity": either(AUTO, POSITIVE),
    "tol": NON_NEGATIVE,
    "verbose": either(integer(0), FLAG),
    "warm_start": FLAG,
}


def check_value(owner: str, name: str, value: Any, rule: Rule) -> None:
    """Raise a ValueError if the value breaks the rule."""
    if not rule.accepts(value):
        raise ValueError(
            f"The {name!r} parameter of {owner} must be {rule.expected}. Got {value!r} instead."
        )


def check_parameters(estimator: Any) -> None:
    """Check every parameter that is not its default, by the estimator's own rule if it has one."""
    state = estimator.__dict__
    for name, default in estimator._defaults.items():
        value = state[name] if name in state else getattr(estimator, name)
        if value is not default and (rule := estimator._rules.get(name) or RULES.get(name)):
            check_value(type(estimator).__name__, name, value, rule)
