"""Races between appa_learn and its peers on real data. Run ``python -m benchmarks --help``."""
