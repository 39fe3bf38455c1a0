import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from sklearn.datasets import load_diabetes
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge

from appa_learn import APPARegressor
from appa_learn.plot import ConvergenceDisplay

X, y = load_diabetes(return_X_y=True)
HISTORY = {
    "passes": [2.0, 5.0, 9.0],
    "seconds": [0.1, 0.2, 0.4],
    "objective": [8.0, 5.0, 4.0],
    "dual_gap": [np.nan, 1.0, 0.0],
}
EPSILON = np.finfo(float).eps


@pytest.fixture(scope="module")
def model():
    return APPARegressor(alpha=1e-3, solver="sdca", random_state=0).fit(X, y)


@pytest.mark.parametrize(
    ("x", "measure", "work", "values", "scale"),
    [
        ("passes", "relative_gap", [2, 5, 9], [np.nan, 0.2, EPSILON], "log"),
        ("seconds", "dual_gap", [0.1, 0.2, 0.4], [np.nan, 1, 4 * EPSILON], "log"),
        ("stage", "objective", [1, 2, 3], [8, 5, 4], "linear"),
    ],
)
def test_axes_show_the_chosen_columns(x, measure, work, values, scale):
    display = ConvergenceDisplay(histories={"a": HISTORY}).plot(x=x, y=measure)
    assert_allclose(display.lines_[0].get_xydata().T, [work, values])
    assert display.ax_.get_yscale() == scale


def test_one_estimator_on_given_axes_with_an_aliased_style(model):
    _, ax = pyplot.subplots()
    display = ConvergenceDisplay.from_estimator(model, ax=ax, c="red", marker="x")
    (line,) = ax.lines
    assert display.figure_ is ax.figure
    assert (line.get_color(), line.get_marker()) == ("red", "x")
    assert line.get_xdata()[-1] == model.history_["passes"][-1]
    assert line.get_ydata()[-1] <= model.tol


def test_equal_names_do_not_lose_a_line(model):
    lines = ConvergenceDisplay.from_estimator([model, model]).lines_
    assert [line.get_label() for line in lines] == [
        "APPARegressor, sdca",
        "APPARegressor, sdca (2)",
    ]


@pytest.mark.filterwarnings("error")
def test_a_perfect_fit_has_no_log_axis():
    display = ConvergenceDisplay.from_estimator(APPARegressor().fit(X, np.ones(len(X))))
    assert display.ax_.get_yscale() == "linear"


def test_refusals(model):
    with pytest.raises(NotFittedError):
        ConvergenceDisplay.from_estimator(APPARegressor())
    with pytest.raises(ValueError, match="Ridge has no `history_`"):
        ConvergenceDisplay.from_estimator(Ridge().fit(X, y))
    with pytest.raises(ValueError, match="nothing to plot"):
        ConvergenceDisplay.from_estimator([])
    with pytest.raises(ValueError, match="`x` must be one of .*'seconds'"):
        ConvergenceDisplay.from_estimator(model, x="time")
    assert not pyplot.get_fignums()


def test_names_are_shown_as_they_are():
    names, history = ["_first", "$1_$2_$"], {"passes": [1], "objective": [1.0], "dual_gap": [0.1]}
    display = ConvergenceDisplay(histories=dict.fromkeys(names, history)).plot()
    display.figure_.draw_without_rendering()
    assert [text.get_text() for text in display.ax_.get_legend().get_texts()] == names
