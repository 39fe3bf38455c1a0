"""Pickles name only public paths, carry a version, hold no data, and keep opening."""

import io
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone

from appa_learn import APPARegressor, regularization_path, solvers
from appa_learn._estimators.base import linear_model
from appa_learn.solvers import ACM
from tests.estimators.support import ESTIMATORS, load, small

FIXTURES = Path(__file__).parents[1] / "fixtures"


def modules_named(value):
    """Return the modules, other than NumPy's, that unpickling the value imports."""
    modules = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            modules.add(module)
            return super().find_class(module, name)

    Recorder(io.BytesIO(pickle.dumps(value))).load()
    return {module for module in modules if not module.startswith("numpy")}


@pytest.mark.parametrize("cls", ESTIMATORS)
def test_a_pickle_holds_only_public_names_and_no_rows(cls):
    model, X, y = small(cls, solver=ACM(dual="Dual" in cls.__name__), warm_start=True)
    X, y = np.tile(X, (20, 1)), np.tile(y, 20)
    assert modules_named(model.fit(X, y)) == {"appa_learn", "appa_learn.solvers"}
    model.history_ = None  # it grows with the stages
    assert len(pickle.dumps(model)) < len(y)


def test_a_path_pickles_by_its_public_name():
    assert modules_named(regularization_path(*small(APPARegressor), alphas=2)) == {"appa_learn"}


def test_a_newer_format_is_refused(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(linear_model, "PICKLE_FORMAT", linear_model.PICKLE_FORMAT + 1)
        future = pickle.dumps(APPARegressor())
    with pytest.raises(ValueError, match="format 3.*Upgrade"):
        pickle.loads(future)


def test_the_stored_models_open_and_predict_the_same():
    models = pickle.loads((FIXTURES / "format_1.pickle").read_bytes())
    stored = json.loads((FIXTURES / "format_1.json").read_text())
    assert len(models) == 14
    for model in models:
        expected = stored["outputs"][type(model).__name__]
        method = getattr(model, "decision_function", model.predict)
        np.testing.assert_allclose(method(stored["X"]), expected, rtol=1e-12, atol=1e-12)
        assert model.get_params()["random_state"] == 0


def test_models_of_format_1_get_the_new_parameters_and_fit_again():
    X, y = load("iris")
    for model in pickle.loads((FIXTURES / "format_1.pickle").read_bytes()):
        state, fresh = vars(model), vars(type(model)())
        assert fresh.keys() <= state.keys() and state["bounds"] is None
        if "APPA" in type(model).__name__:
            assert state["penalty"] is None and state.get("power", 1.5) == 1.5
        objective = model.objective_
        assert clone(model).fit(X, y).objective_ == pytest.approx(objective, rel=2e-4)


@pytest.mark.parametrize("name", ["ACM", "APCG", "ASDCA", "SDCA", "SVRG"])
def test_a_solver_pickled_by_the_first_release_gets_the_new_parameters(name):
    lines = (FIXTURES / "signatures_0.1.0.jsonl").read_text().splitlines()
    known = next(row[3] for row in map(json.loads, lines) if row[1:3] == [name, ""])
    fresh, old = getattr(solvers, name)(), getattr(solvers, name)()
    old.__dict__ = {parameter: vars(fresh)[parameter] for parameter, *_ in known}
    assert vars(pickle.loads(pickle.dumps(old))) == vars(fresh)
