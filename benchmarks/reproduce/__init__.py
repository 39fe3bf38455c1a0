"""The papers' experiments, on real data. Run ``python -m benchmarks.reproduce``."""
