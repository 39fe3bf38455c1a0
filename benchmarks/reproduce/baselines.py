"""The methods that the papers compare with and the library does not offer."""

from collections.abc import Iterator

import numpy as np
from sklearn.linear_model import SGDClassifier

from benchmarks.reproduce.task import Task


def sgd(task: Task, step: float) -> Iterator[np.ndarray]:
    """Yield the iterate after each pass of unpenalised SGD with steps `step / sqrt(t)`.

    It ends if the iterate overflows.
    """
    model = SGDClassifier(
        loss=task.loss,
        penalty=None,
        fit_intercept=False,
        learning_rate="invscaling",
        eta0=step,
        power_t=0.5,
        random_state=np.random.RandomState(0),  # an instance, so that each pass has a new order
    )
    while True:
        try:
            model.partial_fit(task.X, task.y, classes=[-1.0, 1.0])
        except ValueError as error:
            if "overflow" not in str(error):
                raise
            return
        yield model.coef_[0].copy()


def accelerated_gradient(task: Task, smoothness: float) -> Iterator[np.ndarray]:
    """Yield the iterates of Nesterov's method on the smooth hinge with an L2 penalty.

    `smoothness` bounds the curvature of the mean loss.
    """
    X, y, alpha = task.X, task.y, task.alpha
    root = np.sqrt(alpha / (smoothness + alpha))
    w = ahead = np.zeros(X.shape[1])
    while True:
        slopes = -y * np.clip(1 - y * (X @ ahead), 0, 1)
        last, w = w, ahead - (X.T @ slopes / len(y) + alpha * ahead) / (smoothness + alpha)
        ahead = w + (1 - root) / (1 + root) * (w - last)
        yield w
