"""The search for a contestant's fastest fit that reaches the target."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

from benchmarks.worker import Failed

LOOSEST, TIGHTEST = 10.0, 1e-13
# Fits shorter than this are noisy, so they count as the best of REPEATS.
SHORT_SECONDS, REPEATS = 0.05, 3
# A miss that took this share of the cap leaves no room for a tighter fit.
HOPELESS = 0.8
REFINEMENTS = 3


@dataclass(frozen=True)
class Fit:
    """One fit: ``error`` is relative to the optimum, and ``memory`` is in bytes beyond the data."""

    tol: float
    seconds: float
    error: float
    memory: int | None = None
    faults: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Outcome:
    """A whole sweep. ``status`` is "reached", "capped", "missed" or "failed".

    When capped, ``seconds`` is a time in which the target was not reached.
    """

    status: str
    seconds: float | None = None
    best: Fit | None = None
    fits: list[Fit] = field(default_factory=list)
    message: str = ""


Fitter = Callable[[float, float], Fit | None]


def sweep(fit: Fitter, start: float | None, target: float, cap: float) -> Outcome:
    """Tighten the tolerance tenfold from ``start`` until ``fit(tol, cap)`` reaches the target.

    So that no contestant pays for accuracy that it did not need, a start that already reaches it
    is loosened, and a shorter step from the last miss is tried, again if that misses narrowly.
    A direct method has no ``start``.
    """
    fits: list[Fit] = []

    def attempt(tol: float) -> Fit | None:
        result = fit(float(f"{tol:.3g}"), cap)
        if result is not None:
            fits.append(result)
        return result

    def reached() -> list[Fit]:
        return [f for f in fits if f.error <= target]

    try:
        last = attempt(1e-6 if start is None else start)
        while last is not None and not reached():
            if start is None or last.tol <= TIGHTEST or _stalled(fits):
                return Outcome("missed", fits=fits)
            if last.seconds > HOPELESS * cap:
                return Outcome("capped", last.seconds, fits=fits)
            last = attempt(last.tol / 10)
    except Failed as error:
        return Outcome("failed", fits=fits, message=str(error))

    # A refusal of some other tolerance must not undo a result already had.
    with suppress(Failed):
        if start is not None:
            while last is not None and last.tol < LOOSEST and len(reached()) == len(fits):
                last = attempt(last.tol * 10)
            for _ in range(REFINEMENTS):
                misses = [f for f in fits if f.error > target]
                miss = min(misses, key=lambda f: f.tol, default=None)
                if miss is None or not _worth_refining(miss, reached(), target):
                    break
                # Errors fall about as tolerances do, so a near miss needs only a short step.
                last = attempt(miss.tol / min(10**0.5, 1.5 * miss.error / target))
                if last is None or not target < last.error < 2 * target:
                    break
    if not reached():
        return Outcome("capped", cap, fits=fits)
    best = min(reached(), key=lambda f: f.seconds)
    with suppress(Failed):
        for _ in range(REPEATS - 1 if best.seconds < SHORT_SECONDS else 0):
            attempt(best.tol)
    best = min(reached(), key=lambda f: f.seconds)
    return Outcome("reached", best.seconds, best, fits)


def _worth_refining(miss: Fit, reached: list[Fit], target: float) -> bool:
    """Tell whether a tolerance just after the last miss might give a clearly faster finish."""
    if reached:
        return min(f.seconds for f in reached) > 1.15 * miss.seconds
    return miss.error < 100 * target


def _stalled(fits: list[Fit]) -> bool:
    """Tell whether tight tolerances have stopped helping, as with a penalised intercept."""
    return len(fits) >= 3 and fits[-1].tol <= 1e-8 and not fits[-1].error < 0.9 * fits[-3].error
