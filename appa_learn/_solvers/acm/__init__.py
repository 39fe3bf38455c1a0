"""Approx Composite Minimization (Karimireddy, Stich and Jaggi, 2018)."""

from .solver import ACM

__all__ = ["ACM"]
