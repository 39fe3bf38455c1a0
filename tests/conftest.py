import pytest

# Shared helpers get pytest's detailed assertion messages too.
pytest.register_assert_rewrite("tests.solvers.fitting")
