"""Shalev-Shwartz and Zhang (2013), figure 1: mini-batches between SDCA and gradient descent."""

from itertools import islice

import numpy as np
from scipy.sparse.linalg import svds

from appa_learn._schedules import APPA
from appa_learn.solvers import ASDCA, SDCA
from benchmarks.reproduce import samples
from benchmarks.reproduce.baselines import accelerated_gradient
from benchmarks.reproduce.finding import Finding, legend_below, panels
from benchmarks.reproduce.task import Task
from benchmarks.reproduce.watch import ALONE, excess_curve

ROWS = 20_000
PASSES = 10
DIVISORS = (10_000, 1000, 100)
TUNED = "AGD, exact smoothness"


def _curves(task: Task) -> dict[str, np.ndarray]:
    """The excess after each pass, by method, in the order that the paper expects."""
    solvers = {"SDCA": SDCA()}
    for divisor in DIVISORS:
        solvers[f"ASDCA, n/{divisor:,}"] = ASDCA(batch_size=ROWS // divisor, theta="theorem")
    curves = {
        name: excess_curve(task, APPA, ALONE, solver, PASSES)[1] for name, solver in solvers.items()
    }
    top = svds(task.X, k=1, return_singular_vectors=False, random_state=0)[0] ** 2 / ROWS
    # The theorem's step knows only that rows have norm 1, so the first baseline is told the same.
    for name, smoothness in (("AGD", 1.0), (TUNED, top)):
        points = islice(accelerated_gradient(task, smoothness), PASSES)
        curves[name] = np.array([curves["SDCA"][0], *map(task.excess, points)])
    return curves


def batches() -> Finding:
    """Compare the methods at equal numbers of examples processed."""
    data = {"fashion": samples.fashion(ROWS, pixel_step=2), "wordnet": samples.wordnet(ROWS)}
    figure, axes = panels(1, len(data), height=3.4)
    finals, between, behind = [], [], []
    for (name, (X, y)), ax in zip(data.items(), axes.flat, strict=True):
        curves = _curves(Task(X, y, "smooth_hinge", 1 / ROWS))
        for method, excess in curves.items():
            style = "-" if method.startswith("ASDCA") else "--"
            ax.semilogy(ROWS * np.arange(len(excess)), excess, style, label=method)
        ax.set(title=name, xlabel="examples processed", xticks=ROWS * np.arange(0, PASSES + 1, 5))
        final = {method: excess[-1] for method, excess in curves.items()}
        batched = [value for method, value in final.items() if method.startswith("ASDCA")]
        between += [final["SDCA"] <= value <= final["AGD"] for value in batched]
        behind += [value > final[TUNED] for value in batched]
        finals.append(final)
    axes[0, 0].set(ylabel="objective less its minimum")
    legend_below(figure, 3)
    summary = (
        f"After {PASSES} passes, {sum(between)} of {len(between)} ASDCA runs lie between SDCA and "
        f"AGD. AGD with the exact smoothness is ahead of {sum(behind)} of them."
    )
    rows = [[method, *(f"{final[method]:.1e}" for final in finals)] for method in finals[0]]
    return Finding(between, summary, [f"Excess after {PASSES} passes", *data], rows, figure)
