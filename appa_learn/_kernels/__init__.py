"""Cython hot loops. They trust their arguments: `appa_learn.problem` checks them first."""
