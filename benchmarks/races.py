"""The races, the objective that judges them, and our entry in each."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import logsumexp

from benchmarks.datasets import Matrix


@dataclass(frozen=True)
class Race:
    """One objective on one data set.

    ``optimum`` is the lowest value that any solver reached, to ten digits. A fit finishes the race
    when its objective exceeds that by at most ``target``, relatively. ``favourite`` is the peer
    that runs first, and so sets the time cap of the others.
    """

    name: str
    dataset: str
    loss: str
    alpha: float
    l1_ratio: float
    optimum: float
    favourite: str = ""
    fit_intercept: bool = True
    quantile: float = 0.5
    target: float = 1e-6

    def error(self, value: float) -> float:
        """Return the relative distance of an objective value above the optimum."""
        return (value - self.optimum) / self.optimum

    def gap_is_true(self, value: float, gap: float) -> bool:
        """Tell whether ``gap`` covers the distance to the optimum, up to its last digit."""
        last_digit = 10 ** (np.floor(np.log10(self.optimum)) - 9)
        return bool(gap >= value - self.optimum - last_digit)


def _by_name(*races: Race) -> dict[str, Race]:
    return {race.name: race for race in races}


# fmt: off
RACES = _by_name(
    Race("ols-rff", "rff", "squared_error", 0.0, 0, 0.0815059926, "sklearn cholesky"),
    Race("ridge-wordnet", "wordnet", "squared_error", 1e-6, 0, 0.03777043688, "sklearn lsqr"),
    Race("lasso-wide", "wide", "squared_error", 2e-5, 1, 0.001360915286, "skglm",
         fit_intercept=False),
    Race("lasso-wordnet", "wordnet", "squared_error", 1e-5, 1, 0.1779969529, "Cyanure auto"),
    Race("lasso-fashion", "fashion", "squared_error", 1e-4, 1, 0.1933691462, "sklearn cd-gram"),
    Race("logistic-fashion", "fashion", "log_loss", 1e-5, 0, 0.2588697265, "Cyanure auto"),
    Race("logistic-rff", "rff", "log_loss", 1e-6, 0, 0.09989448123, "Cyanure auto"),
    Race("logistic-wordnet", "wordnet", "log_loss", 1e-6, 0, 0.1331853564, "Snap ML dual"),
    Race("logistic-flights", "flights", "log_loss", 1e-5, 0, 0.2690122202, "glum irls"),
    Race("l1-logistic-wordnet", "wordnet", "log_loss", 3e-6, 1, 0.2054398564, "sklearn liblinear"),
    Race("multinomial-fashion", "fashion-10k", "log_loss", 1e-4, 0, 0.2757176899,
         "sklearn newton-cg"),
    Race("svm-fashion", "fashion", "hinge", 1e-4, 0, 0.2588715157, "Snap ML dual",
         fit_intercept=False, target=1e-4),
    Race("svm-wordnet", "wordnet", "hinge", 1e-6, 0, 0.03250874449, "sklearn liblinear",
         fit_intercept=False, target=1e-4),
    Race("l1-svm-wordnet", "wordnet-20k", "hinge", 5e-5, 1, 0.3702187047, "HiGHS highs-ipm",
         target=1e-4),
    Race("quantile-flights", "flights-30k", "quantile", 1e-4, 1, 6.282568093, "sklearn highs-ipm",
         target=1e-4),
)

# Never tune on these: they show whether the speed carries over to other data.
HELD_OUT = _by_name(
    Race("logistic-spam", "spam", "log_loss", 1e-4, 0, 0.2063643069, "Snap ML primal"),
    Race("lasso-insurance", "insurance", "squared_error", 3e-4, 1, 0.1033538444, "sklearn cd-gram"),
    Race("multinomial-letter", "letter", "log_loss", 1e-4, 0, 0.8377301203, "Cyanure auto"),
    Race("l1-logistic-reviews", "reviews", "log_loss", 2e-5, 1, 0.3155981403, "sklearn liblinear"),
    Race("quantile-diamonds", "diamonds", "quantile", 1e-3, 1, 222.524442, "sklearn highs-ipm",
         quantile=0.9, target=1e-4),
)
# fmt: on


def objective(race: Race, X: Matrix, y: np.ndarray, coef: Any, intercept: Any) -> float:
    """Return the race's objective. ``coef`` is a vector, or has one row per class."""
    W = np.asarray(coef, dtype=float).reshape(-1, X.shape[1])
    scores = X @ W.T + np.ravel(intercept)
    z = scores[:, 0]
    if len(W) > 1:
        losses = logsumexp(scores, axis=1) - scores[np.arange(len(y)), y.astype(int)]
    elif race.loss == "log_loss":
        losses = np.logaddexp(0, -y * z)
    elif race.loss == "squared_error":
        losses = (y - z) ** 2 / 2
    elif race.loss == "hinge":
        losses = np.maximum(0, 1 - y * z)
    elif race.loss == "squared_hinge":
        losses = np.maximum(0, 1 - y * z) ** 2
    elif race.loss == "absolute_error":
        losses = np.abs(y - z)
    elif race.loss == "quantile":
        losses = np.maximum(race.quantile * (y - z), (race.quantile - 1) * (y - z))
    else:
        raise ValueError(f"No objective for the loss {race.loss!r}.")
    penalty = race.l1_ratio * np.abs(W).sum() + (1 - race.l1_ratio) * (W**2).sum() / 2
    return float(losses.mean() + race.alpha * penalty)


def our_estimator(race: Race, **params: Any) -> Any:
    """Return our unfitted entry: the race's model, all cores, and otherwise ``params``."""
    import appa_learn

    params = {"alpha": race.alpha, "fit_intercept": race.fit_intercept, "n_jobs": -1, **params}
    if race.loss == "squared_error" and race.l1_ratio == 1:
        return appa_learn.AdaptRegLasso(**params)
    params = {"loss": race.loss, "l1_ratio": race.l1_ratio, **params}
    if race.loss in ("log_loss", "hinge", "squared_hinge"):
        return appa_learn.APPAClassifier(**params)
    if race.loss == "quantile":
        params["quantile"] = race.quantile
    return appa_learn.APPARegressor(**params)
