"""What the estimators do differently with Dask input. Imported only when they meet some."""
