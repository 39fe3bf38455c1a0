"""Cython hot loops. They trust their arguments: `appa_learn._problem` checks them first."""
