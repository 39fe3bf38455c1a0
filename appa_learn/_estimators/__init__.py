"""scikit-learn's face: parameters, validation, labels, fitted attributes and cross-validation.

Internal. The estimators are public only as ``appa_learn.<name>``.
"""
