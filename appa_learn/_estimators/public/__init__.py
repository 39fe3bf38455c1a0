"""The estimators and the path function, which are public only as ``appa_learn.<name>``."""
