"""The search for a contestant's fastest fit that reaches the target."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

LOOSEST, TIGHTEST = 10.0, 1e-13
# Fits shorter than this are noisy, so they count as the best of REPEATS.
SHORT_SECONDS, REPEATS = 2.0, 3
# A miss that took this share of the cap leaves no room for a tighter fit.
HOPELESS = 0.8


class FitFailed(Exception):
    """A contestant raised an error or crashed."""


@dataclass(frozen=True)
class Fit:
    """One fit: ``error`` is relative to the optimum, and ``memory`` is in bytes beyond the data."""

    tol: float
    seconds: float
    error: float
    memory: int | None = None
    details: dict[str, Any] = field(default_factory=dict)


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


def sweep(
    fit: Callable[[float, float], Fit | None],
    start: float | None,
    target: float,
    cap: float,
    loosen: bool = True,
) -> Outcome:
    """Tighten the tolerance tenfold from ``start`` until ``fit(tol, cap)`` reaches the target.

    If the first fit already does, loosen instead until one misses, so that no contestant is
    charged for accuracy that it did not need. A direct method has no ``start``.
    """
    fits: list[Fit] = []
    tol = 1e-6 if start is None else start
    try:
        while True:
            result = fit(tol, cap)
            if result is None:
                return Outcome("capped", cap, fits=fits)
            fits.append(result)
            if result.error <= target:
                break
            if start is None or tol <= TIGHTEST or _stalled(fits):
                return Outcome("missed", fits=fits)
            if result.seconds > HOPELESS * cap:
                return Outcome("capped", result.seconds, fits=fits)
            tol = _rounded(tol / 10)
        if loosen and start is not None and len(fits) == 1:
            while tol < LOOSEST and fits[-1].error <= target:
                tol = _rounded(tol * 10)
                if (result := _attempt(fit, tol, cap)) is None:
                    break
                fits.append(result)
        best = min((f for f in fits if f.error <= target), key=lambda f: f.seconds)
        for _ in range(REPEATS - 1 if best.seconds < SHORT_SECONDS else 0):
            again = fit(best.tol, cap)
            if again is not None:
                fits.append(again)
                if again.error <= target and again.seconds < best.seconds:
                    best = again
    except FitFailed as error:
        return Outcome("failed", fits=fits, message=str(error))
    return Outcome("reached", best.seconds, best, fits)


def _attempt(fit: Callable[[float, float], Fit | None], tol: float, cap: float) -> Fit | None:
    """Fit, where a refusal of so loose a tolerance must not undo a result already had."""
    try:
        return fit(tol, cap)
    except FitFailed:
        return None


def _stalled(fits: list[Fit]) -> bool:
    """Tell whether tight tolerances have stopped helping, as with a penalised intercept."""
    return len(fits) >= 3 and fits[-1].tol <= 1e-8 and not fits[-1].error < 0.9 * fits[-3].error


def _rounded(tol: float) -> float:
    return float(f"{tol:.3g}")
