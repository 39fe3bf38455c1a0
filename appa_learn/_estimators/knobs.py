"""The papers' own parameters, in groups, so that each class takes only those that can act on it."""

from dataclasses import KW_ONLY

from appa_learn._estimators.declaration import parameters


@parameters
class StageKnobs:
    """What every schedule has."""

    _: KW_ONLY
    proximal_weight: float | str = "auto"
    passes_per_stage: int | str = "auto"
    precondition: bool | str = "auto"


@parameters
class SmoothingKnobs(StageKnobs):
    """For the classes that take a non-smooth loss."""

    _: KW_ONLY
    smoothing: float | str = "auto"


@parameters
class AccelerationKnobs(SmoothingKnobs):
    """For APPA and Accelerated APPA."""

    _: KW_ONLY
    accelerated: bool = True
    strong_convexity: float | str = "auto"


@parameters
class AdaptKnobs(StageKnobs):
    """For the schedules that halve the proximal weight or the smoothing."""

    _: KW_ONLY
    adaptive: bool = True
