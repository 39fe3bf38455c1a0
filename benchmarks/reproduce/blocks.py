"""What a second thread gains ACM's parallel blocks (Karimireddy, Stich and Jaggi, section 6).

This one is timed, so it runs apart from the others: `python -m benchmarks.reproduce.blocks`.
"""

from pathlib import Path
from time import perf_counter

from threadpoolctl import threadpool_limits

from appa_learn import APPAClassifier
from appa_learn.solvers import ACM
from benchmarks.reproduce import samples

# Too many columns for one curvature matrix, so that the blocks' own matrices are the work.
ROWS, COLUMNS, BLOCK = 3000, 4000, 500
REPEATS = 2
RESULT = Path(__file__).parents[2] / "doc" / "reproduction" / "blocks.txt"


def main() -> None:
    """Time certified logistic fits, with BLAS on one thread so that only the blocks can gain."""
    X, y = samples.rff(ROWS, COLUMNS)
    seconds = {1: [], 2: []}
    for n_jobs in [1, 2] * REPEATS:
        solver = ACM(block_size=BLOCK)
        model = APPAClassifier(alpha=10 / ROWS, solver=solver, n_jobs=n_jobs, random_state=0)
        with threadpool_limits(1):
            began = perf_counter()
            model.fit(X, y)
        seconds[n_jobs].append(perf_counter() - began)
        if not model.converged_:
            raise RuntimeError("The fit has no certificate.")
        print(f"n_jobs={n_jobs}: {seconds[n_jobs][-1]:.2f} s, {model.n_iter_} stages", flush=True)
    one, two = min(seconds[1]), min(seconds[2])
    text = f"Two threads are **{one / two:.2f}** times as fast as one: {two:.2f} s and {one:.2f} s."
    RESULT.write_text(f".. Written by `python -m benchmarks.reproduce.blocks`.\n\n{text}\n")
    print(text)


if __name__ == "__main__":
    main()
