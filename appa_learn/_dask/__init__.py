"""The same problem and solvers over Dask chunks. Estimators import this only for Dask input."""

try:
    import distributed as _distributed  # noqa: F401
except ImportError as error:
    raise ImportError(
        "Dask input needs `dask.distributed`. Install appa-learn with its `dask` extra."
    ) from error
