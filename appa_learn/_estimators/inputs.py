"""Turn what users pass as X, y and weights into checked arrays, without changing any of it."""

from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import is_classifier
from sklearn.utils import assert_all_finite, check_array, column_or_1d
from sklearn.utils.validation import validate_data

from appa_learn._problem import check_compressed

FLOATS = (np.float64, np.float32)


@dataclass(frozen=True)
class Sample:
    """Checked training data.

    Attributes
    ----------
    X : ndarray or CSR matrix, float32 or float64
        Its values and indices are left for `Design` to check, in the pass it makes anyway.
    y : ndarray
        Float64 targets in one or two dimensions, or each row's position in `labels`.
    weights : ndarray or None
        The user's sample weights, without class weights.
    labels : ndarray or None
        The sorted class labels; None in regression.
    names : ndarray or None
        The column names, for error messages.
    """

    X: Any
    y: np.ndarray
    weights: np.ndarray | None
    labels: np.ndarray | None
    names: np.ndarray | None

    @property
    def targets(self) -> np.ndarray:
        """y in the user's own labels."""
        return self.y if self.labels is None else self.labels[self.y]

    def rows(self, index: np.ndarray) -> "Sample":
        """Copy some rows."""
        weights = None if self.weights is None else self.weights[index]
        return replace(self, X=self.X[index], y=self.y[index], weights=weights)


def read_sample(estimator: Any, X: Any, y: Any, sample_weight: Any) -> Sample:
    """Check the arguments of ``fit``, and record the features' count and names on the estimator."""
    check_target_given(estimator, y)
    X = read_matrix(estimator, X, reset=True)
    labels, y = read_labels(y) if is_classifier(estimator) else (None, read_targets(y))
    check_same_length(X.shape[0], len(y))
    if isinstance(sample_weight, Real):
        sample_weight = np.full(len(y), sample_weight)
    weights = read_weights(sample_weight, "sample_weight", len(y), "row")
    return Sample(X, y, weights, labels, getattr(estimator, "feature_names_in_", None))


def is_dask(X: Any) -> bool:
    """Tell whether X is a Dask collection, without importing Dask."""
    # xarray's classes have the method whatever they hold.
    return hasattr(type(X), "__dask_graph__") and type(X).__module__.startswith("dask")


def check_target_given(estimator: Any, y: Any) -> None:
    """Refuse a missing or sparse y."""
    if y is None:
        name = type(estimator).__name__
        raise ValueError(f"{name} requires y to be passed, but the target y is None.")
    if sparse.issparse(y):
        raise ValueError("y is a sparse matrix, but it must be dense: pass y.toarray().")


def check_same_length(n_rows: int, n_targets: int) -> None:
    """Refuse an X and a y of different lengths."""
    if n_targets != n_rows:
        raise ValueError(
            "Found input variables with inconsistent numbers of samples: "
            f"X has {n_rows} rows and y has {n_targets}."
        )


def read_features(estimator: Any, X: Any) -> Any:
    """Check X for prediction: the features of ``fit``, sound indices and finite values."""
    X = read_matrix(estimator, X, reset=False)
    if sparse.issparse(X):
        check_compressed(X)
    try:
        assert_all_finite(X, input_name="X")
    except ValueError:
        refuse_non_finite(X, getattr(estimator, "feature_names_in_", None))
        raise
    return X


def read_weights(weights: Any, name: str, length: int, unit: str) -> np.ndarray | None:
    """Check a vector of finite, non-negative weights, one per row or feature."""
    if weights is None:
        return None
    try:
        values = np.asarray(weights).astype(np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold numbers: {error}") from error
    if values.shape != (length,):
        raise ValueError(
            f"{name} must have one value per {unit}, shape ({length},). Got shape {values.shape}."
        )
    if not np.isfinite(values).all():
        raise ValueError(f"{name} contains NaN or infinity.")
    if values.min() < 0:
        raise ValueError(f"Negative values in {name}, first at {unit} {np.argmax(values < 0)}.")
    return values


def refuse_non_finite(X: Any, names: np.ndarray | None) -> None:
    """Raise a ValueError that names a column with NaN or infinity, if there is one."""
    for kind, found in (("NaN (a missing value)", np.isnan), ("infinity", np.isinf)):
        if sparse.issparse(X):
            columns = X.indices[found(X.data)]
        else:
            columns = np.flatnonzero(found(X).any(axis=0))
        if columns.size:
            column = int(columns.min()) if names is None else str(names[columns.min()])
            raise ValueError(
                f"Input X contains {kind} in column {column!r}. Impute it or drop those rows."
            ) from None


def refuse_non_finite_dense(X: Any, names: np.ndarray | None) -> None:
    """As `refuse_non_finite`, where a sparse X may have corrupt indices and so is left alone."""
    if not sparse.issparse(X):
        refuse_non_finite(X, names)


def _is_float_array(values: Any) -> bool:
    """Whether `check_array` has nothing to convert. It would take a tenth of a small fit."""
    return type(values) is np.ndarray and values.dtype in FLOATS and values.size > 0


def read_matrix(estimator: Any, X: Any, reset: bool) -> Any:
    if _is_float_array(X) and X.ndim == 2:
        return validate_data(estimator, X, reset=reset, skip_check_array=True)
    if sparse.issparse(X):
        X = _to_csr(X)
    try:
        return validate_data(
            estimator, X, reset=reset, accept_sparse="csr", dtype=FLOATS, ensure_all_finite=False
        )
    except (TypeError, ValueError):
        _refuse_text_columns(X)
        raise


def _refuse_text_columns(X: Any) -> None:
    """Name the column of a pandas or Polars frame that cannot be read as numbers."""
    for position, name in enumerate(getattr(X, "columns", ())):
        column = X.iloc[:, position] if hasattr(X, "iloc") else X[name]
        values = np.asarray(column)
        if values.dtype.kind in "biuf":
            continue
        try:
            values.astype(object if values.dtype.kind == "O" else str).astype(np.float64)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"Column {name!r} of X, of type {column.dtype}, is not numeric ({error}). "
                "Encode it, for example with OneHotEncoder, or drop it."
            ) from None


def _to_csr(X: Any) -> Any:
    """Convert to CSR. SciPy's conversions trust the indices, so those are checked first."""
    if X.ndim != 2:
        raise ValueError(f"Expected 2D input, got a sparse array of shape {X.shape}.")
    if X.format == "csr" and X.dtype in FLOATS:
        return X
    if X.format == "coo":
        for axis, index, size in zip(("row", "column"), X.coords, X.shape, strict=True):
            if index.shape != X.data.shape:
                raise ValueError(
                    f"Sparse X has {index.size} {axis} indices for {X.data.size} values."
                )
            if index.size and not 0 <= index.min() <= index.max() < size:
                raise ValueError(f"Sparse X has {axis} indices out of range for shape {X.shape}.")
    elif X.format == "bsr":
        X = X.copy()
        X.check_format(full_check=True)
    else:
        X = X if X.format == "csc" else X.tocsr()
        check_compressed(X)
    X = X.tocsr(copy=True)
    if X.dtype not in FLOATS:
        X.sum_duplicates()  # in X's own type, as its dense form would: True + True is True
    return X


def read_targets(y: Any) -> np.ndarray:
    if _is_float_array(y) and y.ndim in (1, 2) and np.isfinite(y).all():
        return y.astype(np.float64, copy=False)
    try:
        return check_array(y, ensure_2d=False, dtype=np.float64, input_name="y")
    except TypeError as error:
        raise ValueError(f"y must be an array of numbers: {error}") from error


def read_labels(y: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return the sorted labels and each row's position among them."""
    y = np.asarray(y)
    if y.ndim != 1:
        y = column_or_1d(y, warn=True)
    if y.dtype == object and not all(isinstance(label, str) for label in y):
        if not all(isinstance(label, Real | np.bool_) for label in y):
            raise ValueError(
                "Unknown label type: y has missing labels, or is neither all text nor all numbers."
            )
        y = np.array(y.tolist())
    if y.dtype.kind == "c":
        raise ValueError("Complex data not supported in y.")
    labels = np.unique(y)
    if labels.dtype.kind == "f":
        assert_all_finite(labels, input_name="y")
        if (labels != np.round(labels)).any():
            raise ValueError(
                "Unknown label type: continuous. A classifier needs discrete classes; "
                "use a regressor for this y."
            )
    return labels, np.searchsorted(labels, y)
