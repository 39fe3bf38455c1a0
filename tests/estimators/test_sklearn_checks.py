"""scikit-learn's own checks, and what the public classes promise about themselves."""

import inspect
import re

import pytest
from sklearn.utils.estimator_checks import (
    check_dataframe_column_names_consistency,
    parametrize_with_checks,
)

from tests.estimators.support import CV_ESTIMATORS, ESTIMATORS, PLAIN_ESTIMATORS, small


@parametrize_with_checks(
    [cls() for cls in PLAIN_ESTIMATORS] + [cls(alphas=2, cv=2) for cls in CV_ESTIMATORS]
)
def test_scikit_learn_check(estimator, check):
    check(estimator)


@pytest.mark.parametrize("cls", ESTIMATORS)
def test_column_names_are_checked(cls):
    check_dataframe_column_names_consistency(cls.__name__, small(cls)[0])


@pytest.mark.parametrize("cls", ESTIMATORS)
def test_docstring_lists_the_parameters_and_attributes(cls):
    parameters, attributes = re.split(r"^Attributes\n-+$", cls.__doc__, flags=re.MULTILINE)
    listed = re.findall(r"^(\w+) : ", parameters, flags=re.MULTILINE)
    assert sorted(listed) == sorted(inspect.signature(cls).parameters)
    estimator, X, y = small(cls)
    fitted = {name for name in vars(estimator.fit(X, y)) if name.endswith("_")}
    assert fitted <= set(re.findall(r"^(\w+) : ", attributes, flags=re.MULTILINE))
